"""Each edge is dated by its first occurrence, however times are written."""

from datetime import UTC, date, datetime

import pyarrow as pa
import pytest

from distpair.errors import InputError
from tests.inputs.reading import notes, read, write


def nanoseconds(*fields):
    return int(datetime(*fields, tzinfo=UTC).timestamp()) * 10**9


def dated(folder, *times, name="edges.txt"):
    rows = "".join(f'0,{node},"{time}"\n' for node, time in enumerate(times, 1))
    return write(folder, "u,v,date\n" + rows, name)


DAY, MOMENT = nanoseconds(2024, 1, 31), nanoseconds(2024, 1, 31, 15, 4, 5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *[(day, DAY) for day in ("2024-01-31", "2024/1/31", "31/01/2024", "1/31/2024")],
        *[(day, DAY) for day in ("31.01.2024", "31 Jan 2024", "31-JAN-2024", "2024年1月31日")],
        *[(day, DAY) for day in ("January 31st, 2024", "31\xa0Jan\xa02024", "Jan\xa031, 2024")],
        ("1/31/2024 12:00 AM", DAY),
        ("2024-01-31T15:04:05", MOMENT),
        ("2024-01-31 15:04:05Z", MOMENT),
        ("2024-01-31 15:04:05 UTC", MOMENT),
        ("2024-01-31T20:34:05+05:30", MOMENT),
        ("2024/01/31 10:04:05.25 -0500", MOMENT + 250_000_000),
        ("1/31/2024 3:04:05 pm", MOMENT),
        ("Wed, 31 Jan 2024 15:04:05 GMT", MOMENT),
        ("Wed Jan 31 15:04:05 +0000 2024", MOMENT),
        (" 45322 ", 45322),
        ("1.5e3", 1500.0),
        (2**62 + 1, 2**62 + 1),
    ],
)
def test_spellings(tmp_path, text, expected):
    assert read(dated(tmp_path, text), "required").times.tolist() == [expected]


@pytest.mark.parametrize(
    ("text", "date_format"),
    [("31/01/24", "%d/%m/%y"), ("20240131", "%Y%m%d"), ("(31) 1.2024 00h", "(%d) %m.%Y %Hh")],
)
def test_a_given_format(tmp_path, text, date_format):
    assert read(dated(tmp_path, text), "required", date_format=date_format).times.tolist() == [DAY]


def test_one_clear_date_settles_the_order_for_every_file(tmp_path):
    dated(tmp_path, "01/02/2024", name="a.csv")
    with pytest.raises(InputError, match=r"ambiguous.*--date-format"):
        read(tmp_path, "required")
    dated(tmp_path, "01/01/2025", "13/02/2024", name="b.csv")
    assert read(tmp_path, "required").times[0] == nanoseconds(2024, 2, 1)
    dated(tmp_path, "02/13/2024", name="c.csv")
    with pytest.raises(InputError, match="some dates have the day first and others the month"):
        read(tmp_path, "required")


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["2024-01-31", "2023-02-29"], "line 3: the time '2023-02-29' is not"),
        (["2024-01-31", "2024-01-31 24:30"], "line 3: the time"),
        (["2024-01-31", "9999-12-31"], "line 3: the time"),
        ([1, 2, "soon"], "line 4: the time 'soon' is not"),
        ([20, "1.500"], "line 3: the point .* decimals or thousands"),
        (["1,5"], "line 2: the time '1,5' is not"),
        (["01/02/24"], "line 2: .*--date-format"),
        ([1, ""], "line 3: the time is missing"),
        ([1, "NaN"], "line 3: the time is missing"),
    ],
)
def test_bad_times_matter_only_when_they_are_needed(tmp_path, times, message):
    path = dated(tmp_path, *times)
    with pytest.raises(InputError, match=message):
        read(path, "required")
    with pytest.raises(InputError, match=message):
        read(path, "optional", time_column="date")
    optional = read(path, "optional")
    assert optional.times is None
    assert "times are not used" in notes(optional)
    assert len(read(path).edges) == len(times)


@pytest.mark.parametrize(
    "times",
    [
        pa.array([date(2024, 1, 31)]),
        pa.array([DAY // 10**9], pa.timestamp("s", "Asia/Tokyo")),
        pa.array([DAY], pa.timestamp("ns")),
        pa.array(["2024-01-31"]).dictionary_encode(),
    ],
)
def test_typed_times(times):
    assert read({"seen_date": times, "a": [1], "b": [2]}, "required").times.tolist() == [DAY]


def test_the_first_occurrence_counts_across_files(tmp_path):
    write(tmp_path, "2 1 7\n3 3 0\n1 2 9\n2 3 4\n", "a.txt")
    write(tmp_path, "3 2 3.5\n1 2 8\n", "b.txt")
    assert read(tmp_path, "required").times.tolist() == [7, 3.5]


def test_a_date_and_its_hour_are_one_cell_among_spaces(tmp_path):
    assert read(write(tmp_path, "1 2 2024-01-31 15:04:05\n"), "optional").times[0] == MOMENT


def test_a_weight_is_not_taken_for_a_time(tmp_path):
    assert read(write(tmp_path, "1 2 5\n"), "optional").times is None
    assert read(write(tmp_path, "1,2,5,1407470400\n"), "optional").times[0] == 1407470400
    for text in ("u,v,weight\n1,2,5\n", "1,2,5,6\n"):
        with pytest.raises(InputError, match="--time-column"):
            read(write(tmp_path, text), "required")
    with pytest.raises(InputError, match="no time column"):
        read(write(tmp_path, "1 2\n"), "required")

"""A window gives the graph that its rows would give by themselves, and costs only those rows."""

from datetime import UTC, date, datetime, timedelta, timezone

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from distpair.errors import InputError
from distpair.graph.recency import last_times, time_range
from distpair.inputs.edges import content_stamp, open_edges
from distpair.inputs.files import File
from distpair.inputs.sources import pieces
from distpair.inputs.text import reading
from distpair.options.inputs import InputOptions
from tests.inputs.reading import dropped, notes, pairs, read, write

DAY = 86_400
START = int(datetime(2024, 1, 1, tzinfo=UTC).timestamp())
_rng = np.random.default_rng(0)
# Ten rows on each of 60 days. The nodes drift, so most have no row in a short window.
_days = np.repeat(np.arange(60), 10)
LOG = pd.DataFrame(
    {
        "source": _days // 2 + _rng.integers(0, 5, 600),
        "target": _days // 2 + _rng.integers(0, 5, 600),
        "time": START + DAY * _days + np.tile(np.arange(10), 60) * 9_000,
    }
)
DATES = pd.to_datetime(LOG["time"], unit="s")
WEEK = {"until": "2024-02-10", "window": "7d"}
IN_WEEK = LOG[(_days >= 33) & (_days < 40)]


def assert_is(graph, rows, times="ignore", **options):
    expected = read(rows, times, **options)
    assert graph.fingerprint() == expected.fingerprint()
    assert graph.dropped["repeats"] == expected.dropped["repeats"]


def parquet_of(folder, table, name="log.parquet", **settings):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    table = pa.Table.from_pandas(table, preserve_index=False)
    pq.write_table(table, folder / name, **{"row_group_size": 20} | settings)
    return folder / name


def csv_of(folder, table, name="log.csv"):
    return write(folder, table.to_csv(index=False), name)


def by_folder(folder, table, names, save=csv_of, name="part.csv"):
    for key, rows in table.groupby(np.asarray(names)):
        save(folder, rows, f"log/{key}/{name}")
    return folder / "log"


def graphml_of(folder):
    graph = nx.MultiGraph([(u, v, {"time": t}) for u, v, t in LOG.to_numpy().tolist()])
    nx.write_graphml(graph, folder / "log.graphml")
    return folder / "log.graphml"


def dask_table(_):
    import dask.dataframe

    return dask.dataframe.from_pandas(LOG, npartitions=3)


@pytest.fixture
def rows_read(monkeypatch):
    """The sizes of the batches that are read from Parquet files."""
    sizes, iter_batches = [], pq.ParquetFile.iter_batches

    def counted(*arguments, **keywords):
        for batch in iter_batches(*arguments, **keywords):
            sizes.append(len(batch))
            yield batch

    monkeypatch.setattr(pq.ParquetFile, "iter_batches", counted)
    return sizes


@pytest.fixture
def opened(monkeypatch):
    """The files that are opened."""
    urls, raw = set(), File._raw
    monkeypatch.setattr(File, "_raw", lambda file, size: urls.add(file.url) or raw(file, size))
    return urls


SOURCES = {
    "seconds": lambda folder: csv_of(folder, LOG),
    "milliseconds": lambda folder: csv_of(folder, LOG.assign(time=LOG["time"] * 1000)),
    "fractions": lambda folder: parquet_of(folder, LOG.assign(time=LOG["time"] + 0.5)),
    "unsigned": lambda folder: parquet_of(folder, LOG.astype({"time": "uint32"})),
    "shuffled": lambda folder: parquet_of(folder, LOG.sample(frac=1, random_state=0)),
    "no statistics": lambda folder: parquet_of(folder, LOG, write_statistics=False),
    "timestamps": lambda folder: parquet_of(folder, LOG.assign(time=DATES)),
    "INT96": lambda folder: parquet_of(
        folder, LOG.assign(time=DATES), use_deprecated_int96_timestamps=True
    ),
    "days": lambda folder: parquet_of(folder, LOG.assign(time=DATES.dt.date)),
    "zoned": lambda folder: parquet_of(
        folder, LOG.assign(time=DATES.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))
    ),
    "text in Parquet": lambda folder: parquet_of(
        folder, LOG.assign(time=DATES.dt.strftime("%d %b %Y"))
    ),
    "day first": lambda folder: by_folder(
        folder, LOG.assign(time=DATES.dt.strftime("%d/%m/%Y")), _days // 10
    ),
    "no header": lambda folder: write(folder, LOG.to_csv(index=False, header=False, sep=" ")),
    "JSON Lines": lambda folder: write(
        folder, LOG.to_json(orient="records", lines=True), "a.jsonl"
    ),
    "GraphML": graphml_of,
    "pandas": lambda _: LOG,
    "an iterator": lambda _: iter(LOG.to_numpy().tolist()),
    "Dask": dask_table,
}


@pytest.mark.parametrize("kind", SOURCES)
def test_every_input_gives_the_graph_of_its_window(tmp_path, kind):
    graph = read(SOURCES[kind](tmp_path), **WEEK)
    assert_is(graph, IN_WEEK)
    assert graph.dropped["outside_window"] == 530
    assert "from 2024-02-03 until just before 2024-02-10 (UTC)" in notes(graph)


@pytest.mark.parametrize("options", [{}, {"count_repeats": True}, {"weight_column": "amount"}])
def test_rows_are_left_out_before_repeats_are_merged(tmp_path, options):
    table = LOG.assign(amount=np.arange(600) % 7 + 1)
    graph = read(parquet_of(tmp_path, table), "optional", **WEEK, **options)
    rows = table.loc[IN_WEEK.index]
    assert_is(graph, rows, "optional", **options)
    ends = np.sort(rows[["source", "target"]].to_numpy())
    latest = rows["time"].groupby([ends[:, 0], ends[:, 1]]).max()
    assert last_times(graph).tolist() == [latest[pair] for pair in pairs(graph)]
    edges = rows[rows["source"] != rows["target"]]
    assert time_range(graph) == (edges["time"].min(), edges["time"].max())


@pytest.mark.parametrize(
    ("times", "options", "kept"),
    [
        ([2015, 2016, 2017, 2018], {"until": 2017}, [0, 1]),
        ([2015, 2016, 2017, 2018], {"window": 2}, [2, 3]),
        ([2015, 2016, 2017, 2018], {"window": "1.5"}, [2, 3]),
        ([2015, 2016, 2017, 2018], {"window": 2, "until": "2018"}, [1, 2]),
        ([0.5, 1.5, 2.0, 2.5], {"window": 1}, [2, 3]),
        ([-2, -1, 0, 1], {"until": 0}, [0, 1]),
        (["1965-05-01", "1965-05-02", "1965-05-03", "1965-05-04"], {"window": "2d"}, [2, 3]),
        ([20240429, 20240430, 20240501, 20240502], {"window": "3d", "date_format": "%Y%m%d"},
         [1, 2, 3]),
    ],
)  # fmt: skip
def test_the_ends_of_a_window(tmp_path, times, options, kept):
    table = pd.DataFrame({"source": range(4), "target": 9, "time": times})
    for path in (csv_of(tmp_path, table), parquet_of(tmp_path, table, row_group_size=1)):
        assert pairs(read(path, **options)) == [(row, 9) for row in kept]


@pytest.mark.parametrize(
    ("until", "window"),
    [
        (date(2024, 2, 10), timedelta(days=7)),
        (datetime(2024, 2, 10, 9, tzinfo=timezone(timedelta(hours=9))), "1w"),
        (np.datetime64("2024-02-10", "ns"), np.timedelta64(7 * DAY * 10**9, "ns")),
        (pd.Timestamp("2024-02-09 19:00", tz="America/New_York"), pd.Timedelta(hours=168)),
        ("2024-02-10T00:00Z", "6 days 24 hours"),
        (np.int64(START + 40 * DAY), str(7 * DAY)),
    ],
)
def test_ways_to_write_a_window(until, window):
    options = InputOptions.of({"until": until, "window": window})
    found = open_edges(LOG, options).window
    assert (found.start, found.until) == (START + 33 * DAY, START + 40 * DAY)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": "6m"}, "the units are s, min, h, d and w"),
        ({"window": np.timedelta64(3, "M")}, "not '3 months'"),
        ({"window": 0}, "longer than 0"),
        ({"window": "nan"}, "must be a duration"),
        ({"until": "03/05/2024"}, "must be a date such as 2024-05-03"),
        ({"until": "2024-02-30"}, "must be a date"),
        ({"until": pd.NaT}, "not 'NaT'"),
        ({"until": 20240210}, "would be in 1970"),
        (
            {"until": "2023-12-31"},
            "no edges .* before 2023-12-31 .* from 2024-01-01 to 2024-02-29 22:30",
        ),
        ({"until": "2024-02-01T01:00", "window": "1s"}, "of those from 2024-01-01 to 2024-02-29"),
    ],
)
def test_windows_that_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        read(LOG, **InputOptions.of(options).as_dict())


def test_times_that_cannot_give_a_window(tmp_path):
    with pytest.raises(InputError, match=r"neither dates nor Unix times.*plain number"):
        read(LOG.assign(time=(LOG["time"] - START) * 1000), window="7d")
    with pytest.raises(InputError, match=r"90 nanoseconds.*90d"):
        read(LOG.assign(time=DATES), window=90)
    digits = LOG.assign(time=DATES.dt.strftime("%Y%m%d%H").astype(int))
    with pytest.raises(InputError, match="--date-format %Y%m%d%H"):
        read(digits, window="7d")
    assert "treats them as plain numbers" in notes(read(digits, window=700))
    with pytest.raises(InputError, match="has no time column"):
        read(parquet_of(tmp_path, LOG[["source", "target"]]), window=7)
    with pytest.raises(InputError, match="ambiguous"):
        read(write(tmp_path, "u,v,date\n1,2,1/1/2024\n2,3,2/3/2024\n3,4,12/12/2024"), window="7d")
    missing = LOG.astype({"time": "Int64"}).mask(
        (LOG.index == 4)[:, None] & (LOG.columns == "time")
    )
    with pytest.raises(InputError, match="row 5: the time is missing"):
        read(parquet_of(tmp_path, missing), **WEEK)


def test_only_the_rows_of_the_window_are_checked_and_keep_their_lines(tmp_path):
    path = write(tmp_path, "u,v,time\n1,,10\n,,\n1,2,20\n3,,30\n")
    graph = read(path, until=25, window=10)
    assert (pairs(graph), dropped(graph)) == ([(1, 2)], {"empty_rows": 1, "outside_window": 2})
    with pytest.raises(InputError, match="line 5: it has the node 3"):
        read(path, window=15)


@pytest.mark.parametrize("in_cells", [False, True])
def test_the_window_of_a_log(tmp_path, in_cells):
    table = pd.DataFrame({"order": LOG.index // 5, "item": LOG["source"], "time": LOG["time"]})
    options = {"member_column": "item"} | ({} if in_cells else {"group_column": "order"})
    if in_cells:
        table = table.assign(item=list(LOG[["source", "target"]].to_numpy()))
    path = parquet_of(tmp_path, table)
    for times in ("ignore", "optional"):
        graph = read(path, times, **WEEK, **options)
        assert_is(graph, table.loc[IN_WEEK.index], times, **options)
    assert time_range(graph) == (IN_WEEK["time"].min(), IN_WEEK["time"].max())
    assert graph.dropped["outside_window"] == 530
    with pytest.raises(InputError, match=r"no group of two .* of those from 2024-01-01 to"):
        read(path, until="2024-02-01T01:00", window="1s", **options)


@pytest.mark.parametrize("size", [4, 35])
@pytest.mark.parametrize("layout", ["CSV", "row groups", "dated folders", "pandas"])
def test_a_group_is_dated_by_its_first_row_and_has_no_row_after_until(tmp_path, layout, size):
    """Groups of 35 rows last for days, so they reach beyond the folders next to the window."""
    orders = pd.Series((LOG.index + 1) // size).map("o{}".format)
    table = pd.DataFrame({"order": orders, "item": LOG.index % 50, "time": LOG["time"]})
    source = {
        "CSV": lambda: csv_of(tmp_path, table),
        "row groups": lambda: parquet_of(tmp_path, table, row_group_size=5),
        "dated folders": lambda: by_folder(tmp_path, table, DATES.dt.strftime("date=%Y-%m-%d")),
        "pandas": lambda: table,
    }[layout]()
    options = {"group_column": "order", "member_column": "item"}
    graph = read(source, "optional", **WEEK, **options)
    firsts = table.groupby("order")["time"].transform("min")
    known = table[(firsts >= START + 33 * DAY) & (table["time"] < START + 40 * DAY)]
    assert_is(graph, known, "optional", **options)
    unfinished, *others = sorted(graph.log.members.sizes)
    assert unfinished < size
    assert set(others) == {size}
    assert "left out whole: 1" in notes(graph)


def test_short_groups_cost_only_the_rows_near_the_window(tmp_path, rows_read):
    table = pd.DataFrame({"order": LOG.index // 4, "item": LOG["source"], "time": LOG["time"]})
    read(parquet_of(tmp_path, table), **WEEK, group_column="order", member_column="item")
    assert sum(rows_read) <= 2 * 100  # The week and its margins are read twice.


def test_a_node_table_keeps_its_nodes():
    graph = read(LOG, nodes={"id": [0, 17], "label": ["old", "new"], "time": [1, 2]}, **WEEK)
    assert set(graph.ids.values.to_pylist()) == {0, *IN_WEEK["source"], *IN_WEEK["target"]}


def test_row_groups_outside_the_window_are_not_read(tmp_path, rows_read):
    path = parquet_of(tmp_path, LOG.assign(time=DATES))
    assert_is(read(path, window="10d"), LOG[_days >= 50])
    assert sum(rows_read) == 100
    source = open_edges(path, InputOptions(window="10d"))
    assert (len(source.pieces), source.size_bytes) == (
        1,
        pytest.approx(path.stat().st_size / 6, 0.01),
    )


def test_pieces_of_text_outside_the_window_are_read_only_once(tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "SMALL_BYTES", 0)
    monkeypatch.setattr(reading, "PIECE_BYTES", 700)
    path = csv_of(tmp_path, LOG)
    assert len(open_edges(path, InputOptions(**WEEK)).pieces) <= 3
    assert len(open_edges(path, InputOptions()).pieces) > 12
    assert_is(read(path, **WEEK), IN_WEEK)


@pytest.mark.parametrize("form", ["date=%Y-%m-%d", "dt=%Y%m%d", "year=%Y/month=%-m/day=%-d"])
@pytest.mark.parametrize("hours", [0, 14, -12])
def test_dated_folders_outside_the_window_are_not_opened(tmp_path, opened, form, hours):
    folder = by_folder(tmp_path, LOG, (DATES + timedelta(hours=hours)).dt.strftime(form))
    graph = read(folder, **WEEK)
    assert_is(graph, IN_WEEK)
    assert len(opened) <= 7 + 3 + 5  # The week, its margins and the sample.
    assert "files were not opened" in notes(graph)
    assert_is(read(folder, window="7d"), LOG[_days >= 53])


@pytest.mark.parametrize(
    "shift", [np.full(600, 20), np.full(600, -20), _rng.integers(-30, 30, 600), _days % 9 // 8 * 9]
)
def test_folders_that_are_dated_by_something_else_are_not_believed(tmp_path, shift):
    names = (DATES + pd.to_timedelta(shift, "D")).dt.strftime("date=%Y-%m-%d")
    folder = by_folder(tmp_path, LOG, names)
    assert_is(read(folder, time_column="time", **WEEK), IN_WEEK)


def test_statistics_find_one_row_in_the_wrong_folder(tmp_path, rows_read):
    names = DATES.dt.strftime("date=%Y-%m-%d").mask(LOG.index == 350, "date=2024-01-09")
    folder = by_folder(tmp_path, LOG, names, parquet_of, "part.parquet")
    assert_is(read(folder, **WEEK), IN_WEEK)
    assert sum(rows_read) == 69 + 11


def test_a_damaged_file_matters_only_near_the_window(tmp_path):
    names = DATES.dt.strftime("date=%Y-%m-%d")
    folder = by_folder(tmp_path, LOG[300:], names[300:], parquet_of, "part.parquet")
    write(folder, "damaged", "date=2023-01-01/part.parquet")
    assert_is(read(folder, **WEEK), IN_WEEK)
    write(folder, "damaged", "date=2024-02-10/part.parquet")
    with pytest.raises(InputError, match="date=2024-02-10"):
        read(folder, **WEEK)


def test_a_day_of_the_month_is_not_taken_for_a_time(tmp_path):
    names = DATES[::100].dt.strftime("month=%m/day=%d")
    folder = by_folder(tmp_path, LOG[["source", "target"]][::100], names, parquet_of, "a.parquet")
    with pytest.raises(InputError, match="its dates are split over 'month', 'day'"):
        read(folder, window=7)


@pytest.mark.parametrize("form", ["date=%Y-%m-%d", "year=%Y/month=%m/day=%d"])
@pytest.mark.parametrize(("save", "name"), [(csv_of, "a.csv"), (parquet_of, "a.parquet")])
def test_folders_may_hold_the_only_times(tmp_path, form, save, name):
    rows = LOG[_days % 3 == 0]
    names = DATES[rows.index].dt.strftime(form)
    folder = by_folder(tmp_path, rows[["source", "target"]], names, save, name)
    assert_is(read(folder, **WEEK), rows[rows.index.isin(IN_WEEK.index)])


def test_the_stamp_depends_only_on_the_window(tmp_path):
    folder = by_folder(tmp_path, LOG, _days // 20, parquet_of, "part.parquet")

    def stamp(**options):
        return content_stamp(open_edges(folder, InputOptions(**options)))

    before = stamp(**WEEK)
    parquet_of(folder, LOG[:7], "0/part.parquet")
    assert stamp(**WEEK) == before != stamp(until="2024-02-10", window="167h")
    parquet_of(folder, IN_WEEK, "1/part.parquet")
    assert stamp(**WEEK) != before

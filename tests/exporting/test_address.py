"""Reading PostgreSQL addresses. No test here connects to anything."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distpair import InputError
from distpair.exporting.address import Address
from distpair.exporting.export import open_targets
from distpair.options.export import ExportOptions
from tests.commands import run_cli


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("postgresql://", {}),
        ("postgres://db/shop", {"host": "db", "dbname": "shop"}),
        (
            "postgresql://ada:p%40ss@db:1",
            {"user": "ada", "password": "p@ss", "host": "db", "port": "1"},
        ),
        ("postgresql://[::1]:1,db/shop", {"host": "::1,db", "port": "1,", "dbname": "shop"}),
        ("postgresql://a,b", {"host": "a,b", "port": ","}),
        ("postgresql://%2Frun%2Fpg/my%20shop", {"host": "/run/pg", "dbname": "my shop"}),
        (
            "postgresql:///shop?host=/run&ssl=true",
            {"dbname": "shop", "host": "/run", "sslmode": "require"},
        ),
        ("postgresql://db:1?password=a@b+c", {"host": "db", "port": "1", "password": "a@b+c"}),
    ],
)
def test_an_address_is_read_as_libpq_documents_it(text, expected):
    assert Address.parse(text).settings == expected


def shown(to):
    """Return all that distpair would say about a target before it connects."""
    try:
        options = ExportOptions(to=(to,))
        return f"{options!r} {open_targets(options, None)[0]}"
    except InputError as error:
        return str(error)


@pytest.mark.parametrize(
    "to",
    [
        "postgresql://ada:fox@glove@db/shop",
        "postgresql://ada:fox/glove@db/shop",
        "postgresql://ada:12/foxglove@db/shop",
        "postgresql://ada:fox%00glove@db/shop",
        "postgresql://ada:fox%ffglove@db/shop",
        "postgresql://ada:foxglove@[::1/shop",
        "postgresql://ada:foxglove/shop",
        "postgresql://db/shop?password=fox&glove",
        "postgresql://db/shop&password=foxglove",
        "postgresql://db/shop;password=foxglove",
        "postgresql://db/shop password=foxglove",
        "postgresql://db/shop?user=ada?password=foxglove",
        "postgresql:/ada:foxglove@db/shop.db",
        "jdbc:postgresql://db/shop?password=foxglove",
        "host=db password=foxglove dbname=shop.db",
        "user=ada password = 'fox glove'",
        "ada:foxglove@db/shop",
        "mysql://ada:foxglove@db/shop",
    ],
)
def test_an_address_that_could_be_misread_is_refused_and_not_repeated(to):
    with pytest.raises(InputError) as refusal:
        open_targets(ExportOptions(to=(to,)), None)
    assert "fox" not in str(refusal.value)
    assert "glove" not in str(refusal.value)


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*"@/:?&=%#[], '\\\n1", "fox", "%40"]), max_size=6).map("".join))
def test_no_unescaped_password_is_shown(middle):
    password = f"fox{middle}glove"
    for to in (f"postgresql://ada:{password}@db/shop", f"postgresql://db/shop?password={password}"):
        assert "fox" not in shown(to)
        assert "glove" not in shown(to)


@pytest.mark.parametrize(
    "arguments",
    ["export {0} --to a.csv", "export run {0}", "export run --to a.csv {0}", "export run --to={0}"],
)
def test_a_misplaced_address_is_not_repeated(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, error = run_cli(*arguments.format("postgresql://ada:foxglove@/shop").split())
    assert (status, "foxglove" in out + error) == (2, False)

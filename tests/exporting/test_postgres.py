"""Exports to a real PostgreSQL server."""

import socket
from urllib.parse import quote

import pyarrow as pa
import pytest

from distpair import InputError, RunError, export
from tests.commands import run_cli
from tests.exporting.runs import numbered, rows_of, write_run
from tests.exporting.server import PASSWORD, USER, connect

pytestmark = pytest.mark.slow
OLD, NEW = (3, {1.0}), (5, {2.0})


def new_user(postgres, password="reads-only-7"):
    """Make a user who may only look into the test's schema. Return its name and its address."""
    name, literal = f"user_of_{postgres.schema}", password.replace("'", "''")
    postgres.sql(
        f"CREATE ROLE {name} LOGIN PASSWORD '{literal}'",
        f"GRANT USAGE ON SCHEMA {postgres.schema} TO {name}",
    )
    return name, postgres.to.replace(f"{USER}:{PASSWORD}", f"{name}:{quote(password, safe='')}")


def test_there_is_one_index_and_it_serves_a_seed(postgres, old, new):
    for run in (old, new, old):
        export(run, postgres.to)
    (index,) = postgres.sql(
        f"SELECT indexdef FROM pg_indexes WHERE schemaname = '{postgres.schema}'"
    )
    assert index["indexdef"].endswith("USING btree (u, v)")


def test_grants_and_views_outlive_new_columns(postgres, tmp_path, old):
    export(old, postgres.to)
    name, address = new_user(postgres)
    postgres.sql("CREATE VIEW best AS SELECT node FROM predictions")
    postgres.sql(f"GRANT SELECT ON predictions, best TO {name}")
    labels = pa.table({"id": [0], "label": ["Basil"]})
    export(write_run(tmp_path / "labelled", numbered(1), _labels=labels), postgres.to)
    with connect(address) as run:
        assert run("SELECT node_label FROM predictions") == [{"node_label": "Basil"}]
        assert run("SELECT * FROM best") == [{"node": 0}]

    with pytest.raises(RunError, match=r"view best depends on .* unchanged.*Drop that view"):
        export(write_run(tmp_path / "text", rows_of(["a", "b"])), postgres.to)
    assert postgres.rows(table="best") == [{"node": 0}]


def test_a_lack_of_privileges_is_named(postgres, old, new):
    _, address = new_user(postgres)
    with pytest.raises(InputError, match="lacks the CREATE privilege"):
        export(old, address)
    export(old, postgres.to)
    with pytest.raises(InputError, match="belongs to another user"):
        export(new, address, overwrite=True)


def test_a_schema_is_chosen_by_name(postgres, old):
    with pytest.raises(InputError, match="has no schema 'My \"App\"'"):
        export(old, postgres.to, schema='My "App"')
    postgres.sql('CREATE SCHEMA "My ""App"""')
    postgres.occupy()
    export(old, postgres.to, schema='My "App"')
    assert len(postgres.sql('SELECT * FROM "My ""App""".predictions')) == 3
    assert postgres.is_as_occupied()


def test_a_name_is_never_cut(postgres, tmp_path, old, new):
    longest = "é" * 31 + "x"
    for run in (old, new):
        export(run, postgres.to, table=longest)
    with pytest.raises(InputError, match="64 bytes"):
        export(old, postgres.to, table=longest + "y")
    groups = write_run(tmp_path / "run", numbered(1), command="score_groups", seeds=numbered(1))
    with pytest.raises(InputError, match="_seeds' has 69 bytes"):
        export(groups, postgres.to, table=longest)
    assert len(postgres.rows(table=longest)) == 5


def test_a_lock_that_is_not_released_ends_the_export(postgres, old, new, monkeypatch):
    monkeypatch.setattr("distpair.exporting.target.LOCK_SECONDS", 0.05)
    export(old, postgres.to)
    with postgres.connection() as run:
        run("BEGIN")
        run("LOCK predictions IN SHARE MODE")
        with pytest.raises(RunError, match="Another session holds a lock"):
            export(new, postgres.to)
    assert postgres.scores() == OLD


def test_every_way_to_give_a_password_works_and_shows_none(
    server, postgres, old, tmp_path, monkeypatch
):
    password = "fox@glove/fox:glove?fox&glove=' \\%é"
    name, address = new_user(postgres, password)
    postgres.sql(f"GRANT CREATE ON SCHEMA {postgres.schema} TO {name}")
    bare = server.address(credentials=f"{name}@")
    passfile, services = tmp_path / "pgpass", tmp_path / "services"
    passfile.write_text("*:*:*:*:" + password.replace("\\", "\\\\").replace(":", "\\:"))
    passfile.chmod(0o600)
    settings = f"host=127.0.0.1\nport={server.port}\ndbname=postgres\nuser={name}"
    services.write_text(f"[shop]\n{settings}\npassword={password}\n", encoding="utf-8")
    for to, environment in [
        (address, {}),
        (address.replace("postgresql:", "postgres:"), {}),
        (address.replace("postgresql:", "postgresql+psycopg:"), {}),
        (f"{bare}?password={password.replace('%', '%25').replace('&', '%26')}", {}),
        (bare, {"PGPASSWORD": password}),
        (bare, {"PGPASSFILE": str(passfile)}),
        ("postgresql://?service=shop", {"PGSERVICEFILE": str(services)}),
    ]:
        with monkeypatch.context() as patch:
            for key, value in environment.items():
                patch.setenv(key, value)
            status, out, said = run_cli("export", old, "--to", to, "--schema", postgres.schema)
        assert status == 0, said
        assert "fox" not in out + said
        assert "glove" not in out + said


@pytest.mark.parametrize(
    ("address", "status", "message"),
    [
        ("{user}:foxglove@{host}/postgres", 2, "PGPASSWORD"),
        ("{user}:fox%zz glove@{host}/postgres", 2, "PGPASSWORD"),
        ("{user}:fox?glove#fox@{host}/postgres", 2, "PGPASSWORD"),
        ("{host}/postgres?user={user}&password=foxglove", 2, "PGPASSWORD"),
        ("{host}?password=fox@glove&user={user}", 2, "PGPASSWORD"),
        ("{user}@{host}/postgres?password=fox&glove=1", 2, "%26"),
        ("{user}:{password}@{host}/missing?sslpassword=foxglove", 2, '"missing" does not exist'),
        ("{user}:foxglove@{host}/postgres?sslmode=maybe", 2, "sslmode"),
        ("{user}:foxglove@{closed}/postgres", 1, "that the server is running"),
    ],
)
def test_a_failed_connection_shows_no_password(server, old, address, status, message):
    with socket.socket() as closed:  # It is bound, so no one else has its port, but it is deaf.
        closed.bind(("127.0.0.1", 0))
        hosts = {"host": server.port, "closed": closed.getsockname()[1]}
        hosts = {name: f"127.0.0.1:{port}" for name, port in hosts.items()}
        to = "postgresql://" + address.format(user=USER, password=PASSWORD, **hosts)
        outcome = run_cli("export", old, "--to", to)
    assert (outcome.status, message in outcome.err) == (status, True), outcome.err
    assert not any(secret in outcome.err for secret in ("fox", "glove", PASSWORD))

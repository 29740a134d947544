"""Each kind of target, as an application would read it: with none of distpair's code."""

import csv
import json
import sqlite3
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pyarrow.parquet as pq

from tests.exporting.server import connect


@dataclass
class File:
    to: Path

    def rows(self, suffix=""):
        path = self.to.with_stem(self.to.stem + suffix)
        with open(path, "rb") as file:  # One open file is one version.
            if path.suffix == ".parquet":
                return pq.ParquetFile(file).read(use_threads=False).to_pylist()
            if path.suffix == ".jsonl":
                return [json.loads(line) for line in file]
            return list(csv.DictReader(line.decode() for line in file))

    def scores(self):
        """Return how many rows there are, and their distinct scores."""
        rows = self.rows()
        return len(rows), {float(row["score"]) for row in rows}

    def occupy(self):
        self.to.write_text("mine")

    def is_as_occupied(self):
        return self.to.read_text() == "mine"


class Database:
    def sql(self, *statements):
        with self.connection() as run:
            return [run(statement) for statement in statements][-1]

    def rows(self, suffix="", table="predictions"):
        name = (table + suffix).replace('"', '""')
        return self.sql(f'SELECT * FROM "{name}"')

    def scores(self):
        groups = self.sql("SELECT score, count(*) AS n FROM predictions GROUP BY score")
        return sum(group["n"] for group in groups), {group["score"] for group in groups}

    def occupy(self):
        self.sql("CREATE TABLE predictions (note text)", "INSERT INTO predictions VALUES ('mine')")

    def is_as_occupied(self):
        return self.rows() == [{"note": "mine"}]


@dataclass
class Sqlite(Database):
    to: Path

    @contextmanager
    def connection(self):
        with closing(sqlite3.connect(self.to, isolation_level=None)) as database:
            database.row_factory = sqlite3.Row
            yield lambda sql: [dict(row) for row in database.execute(sql)]


@dataclass
class Postgres(Database):
    to: str
    schema: str

    def connection(self):
        return connect(self.to)


def read_like(target, rows, suffix=""):
    """Read `target`, and give the numbers of a CSV file the types that they have in `rows`."""
    found = target.rows(suffix)
    if not str(target.to).endswith(".csv"):
        return found
    assert len(found) == len(rows)
    return [
        {
            key: (text or None) if row[key] is None else type(row[key])(text)
            for key, text in read.items()
        }
        for read, row in zip(found, rows, strict=True)
    ]

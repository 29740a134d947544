"""The input flags, through `distpair stats` on a cluster."""

import json

import dask.dataframe as dd
import pandas as pd

import distpair
from tests.commands import run_cli
from tests.inputs.reading import write


def test_flags_reach_the_reader_and_notes_reach_the_user(tmp_path):
    path = write(tmp_path, "größe:von:nach\n9:#a:b\n9:b:c\n9:c:#a\n".encode("cp1252"))
    flags = "--separator : --encoding cp1252 --source-column von --target-column 3 --header"
    done = run_cli("stats", path, "--json", "--workers", 1, *flags.split())
    assert json.loads(done.out)["triangles"] == 1
    assert "nodes from columns 'von' and 'nach'; ignored column 'größe'" in done.err


def test_a_damaged_row_is_bad_input(tmp_path):
    done = run_cli("stats", write(tmp_path, "1 2\n3\n"), "--workers", 1)
    assert done.status == 2
    assert "edges.txt, line 2" in done.err
    assert "Traceback" not in done.err


def test_a_dask_table_is_read_on_the_workers():
    frame = dd.from_pandas(pd.DataFrame({"u": list("abca"), "v": list("bcab")}), npartitions=4)
    facts = distpair.stats(frame[frame.u != "c"], workers=1)
    assert (facts["edges"], facts["dropped"]["repeats"]) == (2, 1)

import json

import pytest

from distpair import InputError, open_run
from distpair.storage.folder import Folder
from tests.cluster.object_store import BUCKET, SECRET
from tests.recurring.nightly import SCORE, Nightly
from tests.report.pages import text_of


def test_latest_retention_and_skipping_on_s3(s3, tmp_path):
    keys = "".join(f'{key} = "{value}"\n' for key, value in s3.items())
    job = Nightly(tmp_path, f"{SCORE}[input.storage_options]\n{keys}", keep=1)
    top = Folder(f"s3://{BUCKET}/nightly", s3)

    def latest():
        return json.loads(top.read_bytes("latest.json"))["run"]

    job.run(250, out=top.url)
    first = latest()
    job.edges.unlink()
    with pytest.raises(InputError):
        job.run(out=top.url)
    assert latest() == first

    job.run(450, out=top.url)
    assert job.run(out=top.url).outcome == "unchanged"
    assert top.list() == [latest(), "history.json", "index.html", "latest.json", "report.html"]
    run = open_run(f"{top.url}/{latest()}/score", storage_options=s3)
    assert run.manifest["graph"]["edges"] == 450
    assert "have come true" in text_of(top.read_bytes("report.html"))
    assert not any(SECRET.encode() in top.read_bytes(name) for name in top.sizes())

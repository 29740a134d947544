"""The example notebook, and progress in a notebook, on a real Jupyter kernel."""

import base64
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

EXAMPLE = Path(__file__).parents[2] / "docs/example.ipynb"

# These cells follow the example's own, in the same kernel.
THREAD = """
import logging, queue, threading, time
from distpair.display.progress import showing

requests = queue.Queue()
def notify():
    requests.get()
    logging.getLogger("distpair.test").info("From an older thread.")
(thread := threading.Thread(target=notify)).start()
"""
STAGE = """
with showing("Learning <a> model"):
    requests.put(None)
    thread.join()
    logging.getLogger("distpair.test").warning("A doubt.")
    time.sleep(1.5)
"""
SHARDS = """
def slow(graph, seeds):
    import numpy, time
    time.sleep(1.5)
    return numpy.ones((len(seeds), graph.shape[0]))

_ = distpair.score(edges, method=slow, seeds=[("basil", "tomato")])
"""
SILENCED = f"""
logging.getLogger("distpair").setLevel(logging.WARNING)
{SHARDS}
"""


class Watcher(NotebookClient):
    """Also keeps the HTML that each cell showed for a time."""

    def process_message(self, msg, cell, cell_index):
        if msg["msg_type"] in ("display_data", "update_display_data"):
            html = msg["content"]["data"].get("text/html", "")
            cell.metadata.setdefault("shown", []).append(html)
        return super().process_message(msg, cell, cell_index)


@pytest.fixture(scope="module")
def cell(tmp_path_factory):
    """Execute the notebook. Return a function that finds the first cell with some source."""
    notebook = nbformat.read(EXAMPLE, 4)
    notebook.cells += map(nbformat.v4.new_code_cell, (THREAD, STAGE, SHARDS, SILENCED))
    with pytest.MonkeyPatch.context() as patch:
        for variable in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # The developer's own are left alone.
            patch.setenv(variable, str(tmp_path_factory.mktemp("jupyter")))
        Watcher(notebook, timeout=600).execute(cwd=EXAMPLE.parent)
    return lambda source: next(each for each in notebook.cells if source in each.source)


def printed(cell, stream="stdout") -> str:
    return "".join(output.text for output in cell.outputs if output.get("name") == stream)


def test_the_example_is_stored_without_outputs():
    notebook = nbformat.read(EXAMPLE, 4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@pytest.mark.slow
def test_the_example_evaluates_on_its_cluster_plots_and_predicts(cell):
    assert "373 edges" in cell("distpair.Graph(").outputs[-1].data["text/html"]
    evaluation = cell("distpair.evaluate(")
    assert printed(evaluation).count("(workers: 2, threads: 2)") == 1
    assert "Split 5 of 5: " in printed(evaluation)
    assert printed(evaluation, "stderr") == ""
    for form in ("text/plain", "text/html"):
        for text in ("Evaluation: holdout", "success@5", "popular", "aa-mul", "pairseed"):
            assert text in evaluation.outputs[-1].data[form]
    assert base64.b64decode(cell(".plot.").outputs[-1].data["image/png"]).startswith(b"\x89PNG")
    assert "373 seeds" in cell("distpair.score(").outputs[-1].data["text/html"]
    assert cell("run.to_pandas(").outputs[-1].data["text/plain"].count("basil  tomato") == 3


@pytest.mark.slow
def test_a_stage_is_shown_while_it_lasts_and_messages_stay_in_its_cell(cell):
    stage = cell(STAGE)
    assert "<strong>Learning &lt;a&gt; model</strong>" in stage.metadata.shown[0]
    assert stage.metadata.shown[-1] == ""
    assert printed(stage) == "From an older thread.\n"
    assert printed(stage, "stderr") == "Warning: A doubt.\n"


@pytest.mark.slow
def test_shards_have_a_bar_unless_it_is_turned_off(cell):
    bars = [html for html in cell(SHARDS).metadata.shown if '<progress value="0.000"' in html]
    assert any("0 of 1 seeds" in html for html in bars)
    assert cell(SILENCED).outputs == []

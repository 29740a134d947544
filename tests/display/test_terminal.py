"""Progress on a real pseudo-terminal."""

import os
import re
import sys

import pexpect
import pytest

# The stage lasts until the test has seen it, so that nothing depends on the machine's speed.
STAGES = """
import logging, types
from distpair.display.progress import showing
log = logging.getLogger("distpair.test")

def work(wait=bool):
    with showing("Learning a model"):
        wait()
        log.info("A notice.")
        log.warning("A doubt about %s.", "\\x1b[2J")
"""
NOTICE, WARNING = "A notice.", "Warning: A doubt about \\x1b[2J."
PROMPT = "from stages import *\n{}\nwork()\n"


@pytest.fixture
def spawn(tmp_path):
    (tmp_path / "stages.py").write_text(STAGES)
    children = []

    def start(*arguments, columns=100):
        children.append(
            pexpect.spawn(
                sys.executable,
                list(arguments),
                cwd=tmp_path,
                env=os.environ | {"TERM": "dumb", "HOME": str(tmp_path)},
                dimensions=(24, columns),
                encoding="utf-8",
                echo=False,
                timeout=30,
            )
        )
        return children[-1]

    yield start
    for child in children:
        child.close(force=True)


def visible(output: str) -> list[str]:
    """Return the lines that stay on the screen, where a carriage return overwrites."""
    lines = []
    for line in output.split("\r\n"):
        shown = ""
        for piece in line.split("\r"):
            shown = piece + shown[len(piece) :]
        lines.append(re.sub(r"^(>>> ?|\.\.\. )*", "", shown).rstrip())
    return list(filter(None, lines))


def typed(spawn, text: str) -> list[str]:
    child = spawn("-q")
    child.send(f"{text}exit()\n")
    return visible(child.read())


@pytest.mark.parametrize(
    ("setup", "expected"),
    [
        ("", [NOTICE, WARNING]),
        (
            "logging.basicConfig(format='%(levelname)s', level='INFO')",
            ["INFO", "WARNING"],
        ),
        ("logging.basicConfig(format='%(levelname)s')", [NOTICE, "WARNING"]),
        ("logging.basicConfig(filename='log', level='INFO')", [NOTICE, WARNING]),
        ("logging.getLogger('distpair').setLevel('WARNING')", ["A doubt about \x1b[2J."]),
        ("logging.basicConfig(level='ERROR')", []),
        ("logging.disable()", []),
    ],
)
def test_the_prompt_prints_each_message_once_unless_told_not_to(spawn, setup, expected):
    assert typed(spawn, PROMPT.format(setup)) == expected


def test_logging_is_left_as_it_was_and_a_log_file_gains_nothing(spawn, tmp_path):
    setup = "logging.basicConfig(filename='log', format='%(levelname)s')"
    state = "log.parent.level, log.parent.handlers, logging.root.handlers[0].filters\n"
    assert typed(spawn, PROMPT.format(setup) + state) == [NOTICE, WARNING, "(0, [], [])"]
    assert (tmp_path / "log").read_text() == "WARNING\n"


def test_a_long_stage_shows_its_name_and_leaves_no_trace(spawn):
    child = spawn("-q")
    child.send(
        "from stages import *; logging.basicConfig(format='%(levelname)s'); work(input); exit()\n"
    )
    child.expect(r"Learning a model  0:00:\d\d since the start *\r")
    child.sendline()
    assert visible(child.before + child.after + child.read()) == [NOTICE, "WARNING"]


def test_an_interrupt_removes_the_status_and_the_next_call_shows_its_own(spawn):
    child = spawn("-q")
    child.sendline("from stages import *; work(input)")
    child.expect("since the start")
    child.sendintr()
    child.expect(r"\r +\rTraceback.*KeyboardInterrupt.*>>> ")
    child.sendline("work(); exit()")
    assert visible(child.read()) == [NOTICE, WARNING]


def test_a_script_shows_nothing_of_a_long_stage(spawn):
    child = spawn("-c", "from stages import *; import time; work(lambda: time.sleep(0.7))")
    assert child.read() == "A doubt about \x1b[2J.\r\n"


def test_a_script_that_logs_notices_gets_a_bar_that_fits(spawn):
    script = """from stages import *
logging.basicConfig(level="INFO")
class Tally:
    done, total, __str__ = 5, 10, lambda _: "5 of 10 seeds"
with showing("Scoring", Tally()): input()"""
    child = spawn("-c", script, columns=41)
    child.expect(r"\r(.+?)\r")
    assert child.match[1] == "Scoring  [#####-----] 50%  5 of 10 seeds"


@pytest.mark.slow
def test_ipython_shows_notices_and_summaries_but_no_notice_when_it_runs_a_script(spawn, tmp_path):
    question = "import distpair; distpair.Graph([(1, 2), (2, 3), (3, 3)])"
    child = spawn("-m", "IPython", "--no-banner", "--simple-prompt")
    child.timeout = 300  # It may have to compile.
    child.send(f"{question}\nexit\n")
    output = child.read()
    assert output.count("self loops 1") == 2  # One is the notice, and one is in the summary.
    assert "Size: 3 nodes, 2 edges" in output

    (tmp_path / "script.py").write_text("from stages import *; work()")
    assert NOTICE not in spawn("-m", "IPython", "script.py").read()

"""Processes that need the same kernels at once."""

import signal

import pytest

from tests.cluster.processes import PATIENCE, Processes, kill, wait_until

pytestmark = pytest.mark.slow  # Each test starts several processes.

KERNELS = """
from distpair.kernels.compiling import kernel
@kernel
def inner(x): return x + 1
@kernel
def outer(x): return 2 * inner(x)
"""
# With "hold", it stands still in the midst of compiling, with both locks, until "go" exists.
SCRIPT = """
import logging, os, sys, time
import distpair
from numba.core import event
from distpair.kernels import locks
logging.basicConfig(format="%(message)s")
logging.getLogger("distpair").setLevel(logging.INFO)
distpair.__path__.append(os.getcwd())
from distpair.nested import inner
from distpair.nested import outer

class Hold(event.Listener):
    def on_start(self, started):
        if started.data["dispatcher"] is inner.inner and "hold" in sys.argv:
            print("holding", flush=True)
            while not os.path.exists("go"):
                time.sleep(0.02)
    def on_end(self, ended): ...

event.register("numba:compile", Hold())
locks.WAIT_SECONDS = 0.2 if "impatient" in sys.argv else 3600
if "mistake" in sys.argv:
    try:
        outer("text")
    except Exception:
        print("failed", flush=True)
        time.sleep(3600)
print(outer(1), "compiled", sum(len(kernel.stats.cache_misses) for kernel in (inner.inner, outer)))
"""
# File modes would not stop root, whom tests often run as.
READ_ONLY = """
import errno, os, sys
def refuse(event, arguments):
    if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        raise OSError(errno.EROFS, "Read-only file system")
sys.addaudithook(refuse)
"""
NOTICE = "Compiling kernels"


class Machine(Processes):
    def begin(self, *words, until="", script=SCRIPT):
        process = self.start("-c", script, *words)
        wait_until(lambda: until in self.log(process) or process.poll() is not None)
        return process

    def result(self, process):
        assert process.wait(PATIENCE) == 0, self.log(process)
        return self.log(process).splitlines()[-1]


@pytest.fixture
def machine(tmp_path):
    (tmp_path / "nested.py").write_text(KERNELS)
    with Machine(tmp_path, {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}) as machine:
        yield machine


def test_one_compiles_and_the_other_waits_and_each_says_so_once(machine):
    first = machine.begin("hold", until="holding")
    second = machine.begin(until=NOTICE)
    (machine.home / "go").touch()
    assert [machine.result(process) for process in (first, second)] == [
        "4 compiled 2",
        "4 compiled 0",
    ]
    assert [machine.log(process).count(NOTICE) for process in (first, second)] == [1, 1]


def test_a_killed_holder_blocks_nobody(machine):
    holder = machine.begin("hold", until="holding")
    waiter = machine.begin(until=NOTICE)
    kill(holder)
    assert machine.result(waiter) == "4 compiled 2"


def test_a_stopped_holder_is_given_up_on(machine):
    machine.begin("hold", until="holding").send_signal(signal.SIGSTOP)
    assert machine.result(machine.begin("impatient")) == "4 compiled 2"


def test_a_compilation_that_fails_frees_its_locks(machine):
    machine.begin("mistake", until="failed")
    machine.begin("mistake", until="failed")


def test_a_read_only_cache_is_used_and_a_warm_start_says_nothing(machine):
    machine.result(machine.begin())
    warm = machine.begin(script=READ_ONLY + SCRIPT)
    assert machine.result(warm) == "4 compiled 0"
    assert NOTICE not in machine.log(warm)

    next(machine.home.glob("cache/*/*outer*.kernel")).unlink()
    assert machine.result(machine.begin(script=READ_ONLY + SCRIPT)) == "4 compiled 1"
    assert not list(machine.home.glob("**/*outer*.kernel"))

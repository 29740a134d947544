import os
import subprocess
import sys

SCRIPT = """
import distpair, sys
distpair.__path__.append(sys.argv[1])
from distpair.caller import answer
print(answer(1), answer(0.5), sum(answer.stats.cache_hits.values()))
"""
CALLER = """
from distpair.graph.jit import kernel
from distpair.helper import scaled
@kernel
def answer(x): return scaled(x)
"""
HELPER = """
from distpair.graph.jit import inline
@inline
def scaled(x): return {} * x
"""


def test_kernels_are_cached_until_a_helper_in_another_file_changes(tmp_path):
    def answers(factor):
        (tmp_path / "helper.py").write_text(HELPER.format(factor))
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", SCRIPT, tmp_path]
        return subprocess.check_output(command, env=environment, text=True).split()

    (tmp_path / "caller.py").write_text(CALLER)
    assert answers(2) == ["2", "1.0", "0"]
    assert answers(2) == ["2", "1.0", "2"]
    assert answers(4) == ["4", "2.0", "0"]

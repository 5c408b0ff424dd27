import platform
import subprocess
import sys

import pytest

HOLES = r"""
import re, sys
from replan.daemon.runtime.heap import give_large_blocks_back

def resident_mb():
    return int(re.search(r"VmRSS:\s+(\d+)", open("/proc/self/status").read())[1]) // 1024

if sys.argv[1] == "tuned":
    give_large_blocks_back()
before, first = resident_mb(), b"x" * 20_000_000
del first
pairs = [(b"x" * 4_000_000, b"x" * 100_000) for _ in range(15)]
kept = [small for _, small in pairs]
del pairs
print(resident_mb() - before)
"""


def _growth_mb(mode):
    return int(subprocess.check_output([sys.executable, "-c", HOLES, mode], timeout=120))


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's heap is tuned")
def test_large_blocks_that_are_freed_between_small_ones_go_back_to_the_system():
    assert _growth_mb("tuned") < 15 < 30 < _growth_mb("as it comes")


CYCLES = """
import gc, weakref
from replan.daemon.runtime.heap import loading_for_good

class Loop:
    def __init__(self):
        self.itself = self

with loading_for_good():
    during = weakref.ref(Loop())
after = weakref.ref(Loop())
others = [[] for _ in range(100_000)]
print(during() is None, after() is None, gc.get_freeze_count() > 0)
"""


def test_garbage_of_the_start_is_not_frozen_and_collecting_goes_on():
    assert subprocess.check_output([sys.executable, "-c", CYCLES], timeout=120).split() == [b"True"] * 3

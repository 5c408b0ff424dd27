"""Keeping a long-lived process's memory level, and its collector's pauses short."""

import ctypes
import gc
import platform
from collections.abc import Iterator
from contextlib import contextmanager

LARGE_BLOCK_BYTES = 256 * 1024
_M_MMAP_THRESHOLD = -3


def give_large_blocks_back() -> None:
    """glibc would learn to carve them from its heap, where every snapshot then leaves holes."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, LARGE_BLOCK_BYTES)


@contextmanager
def loading_for_good() -> Iterator[None]:
    """The collector looks once at what is loaded within, and never again."""
    gc.disable()
    try:
        yield
        gc.collect()
        gc.freeze()
    finally:
        gc.enable()

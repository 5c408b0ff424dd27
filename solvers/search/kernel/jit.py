"""How kernels are compiled: once per install, with the GIL released, and without allocating.

Kernels work in arrays that their caller owns. That lets numba's reference counting be switched off,
which otherwise costs more than the search itself in functions that take many arrays.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Records = NDArray[Any]

_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_SOLVERS = Path(__file__).parents[2]


def _fingerprint(kind: str) -> str:
    """numba notices a change to a cached function's own file, but not to the files of those it calls."""
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__} {_SOLVERS}".encode())
    folders = {"search", f"kinds/{kind.partition('.')[0]}", f"kinds/{kind.replace('.', '/')}"}
    for path in sorted(path for folder in folders for path in _SOLVERS.glob(f"{folder}/kernel/*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def kind_of(function: Callable[..., Any]) -> str:
    """The kind in whose package a function lies. Kinds that share a search share its cache.

    A part of a kind with kernels of its own, such as `filling.mixing`, has a cache of its own.
    """
    kind, part, *_ = *function.__module__.removeprefix("replan.solvers.kinds.").split("."), ""
    return f"{kind}.{part}" if part and (_SOLVERS / "kinds" / kind / part / "kernel").is_dir() else kind


@cache
def cache_folder(kind: str) -> Path:
    """The first folder that can be written, of `NUMBA_CACHE_DIR`, the install and the user's cache."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    for parent in (os.environ.get("NUMBA_CACHE_DIR"), _SOLVERS / "__pycache__", user_cache / "replan"):
        if parent:
            folder = Path(parent) / f"{kind}-{_fingerprint(kind)}"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return folder
    return Path(tempfile.mkdtemp(prefix="replan-kernels-"))


def kernel(function: Function) -> Function:
    """A compiled function that Python calls."""
    shared_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder(kind_of(function)))
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = shared_folder


def compiled(function: Function) -> Function:
    """A function that kernels call."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A small function that kernels call in their inner loops."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def record(**fields: type) -> np.dtype[np.void]:
    """The type of one row of a table. Kernels read its fields as attributes."""
    return np.dtype(list(fields.items()), align=True)

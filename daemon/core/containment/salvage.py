"""Loading as much as possible of a state that cannot be loaded whole."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from replan.daemon.core.containment.bisection import blame_for

T = TypeVar("T")
Path = tuple[str, ...]


def _pieces(saved: Any, empty: Any, path: Path = ()) -> Iterator[Path]:
    if isinstance(saved, dict) and isinstance(empty, dict) and empty:
        for key in empty:
            yield from _pieces(saved.get(key), empty[key], (*path, key))
    else:
        yield path


def _with_only(kept: frozenset[Path], saved: Any, empty: Any, path: Path = ()) -> Any:
    if not (isinstance(saved, dict) and isinstance(empty, dict) and empty):
        return saved if path in kept else empty
    keys = [key for key in empty if key in saved or (*path, key) not in kept]
    return saved | {key: _with_only(kept, saved.get(key), empty[key], (*path, key)) for key in keys}


def salvaged(saved: Any, empty: dict[str, Any], load: Callable[[Any], T]) -> tuple[T, list[str]]:
    """What `load` makes of `saved`, once the pieces that it fails on are replaced by those of `empty`.

    Also returns the names of those pieces, such as `planner.active`.
    """
    pieces = list(_pieces(saved, empty))

    def trial(kept: frozenset[Path]) -> int:
        load(_with_only(kept, saved, empty))
        return len(kept)

    blame = blame_for([pieces], trial)
    lost = blame.culprits if blame else []
    return load(_with_only(frozenset(pieces).difference(lost), saved, empty)), list(map(".".join, lost))

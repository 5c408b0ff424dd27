"""The one place where kinds of plant and methods are found: those that ship, and those that are installed.

An installed package offers a kind through the entry point group `replan.kinds`, which names a package with a
module for each of the kind's parts. It offers a dispatching rule through `replan.methods`.
"""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from typing import Any, NamedTuple

from replan.solvers.kind import Kind
from replan.solvers.model.errors import InputError
from replan.solvers.model.fields import as_kind

SHIPPED = ("filling", "lines", "glass", "tires", "flow_shop", "markers")
"""The commonest first: tables that would suit two kinds equally are read as the earlier."""
KINDS_GROUP, METHODS_GROUP = "replan.kinds", "replan.methods"


class Part(NamedTuple):
    """What a layer needs of a kind: the `attribute` of its `module`.

    A shipped kind has that module in `<home>.<kind>`, and an installed one in its own package.
    """

    home: str
    module: str
    attribute: str
    needed_to: str


SOLVER = Part("replan.solvers.kinds", "kind", "KIND", "be planned")


@cache
def _installed(group: str) -> dict[str, EntryPoint]:
    return {point.name: point for point in sorted(entry_points(group=group), key=lambda point: point.name)}


def kind_names() -> tuple[str, ...]:
    """The shipped kinds come first, and an installed one cannot take their names."""
    return tuple(dict.fromkeys((*SHIPPED, *_installed(KINDS_GROUP))))


def _module_of(kind: object, part: Part) -> str:
    name = as_kind(kind)
    if name in SHIPPED:
        return f"{part.home}.{name}.{part.module}"
    if not isinstance(name, str) or name not in _installed(KINDS_GROUP):
        raise InputError(f"kind: expected one of {', '.join(kind_names())} (got {kind!r})")
    return f"{_installed(KINDS_GROUP)[name].module}.{part.module}"


def has_part(kind: str, part: Part) -> bool:
    try:
        return kind in SHIPPED or find_spec(_module_of(kind, part)) is not None
    except ImportError:
        return False


def part_of(kind: object, part: Part) -> Any:
    """Raises `InputError` for an unknown kind, and for an installed one that lacks the part."""
    module = _module_of(kind, part)
    try:
        return getattr(import_module(module), part.attribute)
    except (ImportError, AttributeError) as error:
        if as_kind(kind) in SHIPPED:
            raise
        raise InputError(
            f"kind {kind} cannot {part.needed_to}: that needs {part.attribute} in {module} ({error})"
        ) from None


def kind_named(name: object) -> Kind[Any, Any]:
    kind: Kind[Any, Any] = part_of(name, SOLVER)
    return kind


def installed_method_names() -> tuple[str, ...]:
    return tuple(_installed(METHODS_GROUP))


def installed_method(name: str) -> Callable[..., Any] | None:
    if (point := _installed(METHODS_GROUP).get(name)) is None:
        return None
    try:
        rule: Callable[..., Any] = point.load()
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"method: {name} is installed as {point.value}, which cannot be loaded: {error}"
        ) from None
    return rule

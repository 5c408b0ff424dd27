"""Loading a dispatching rule that a file names as `module:function`.

This runs the module's code, so it is done only for files that the user has named on the command line or in
Python. The models never do it, and so no upload, message or request can.
"""

import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from replan.solvers.model.errors import InputError
from replan.solvers.model.settings import Rule

_REFERENCE = re.compile(r"(?P<module>\w+(\.\w+)*):(?P<function>\w+)")


@dataclass(frozen=True)
class NamedRule:
    """A rule under the name that its file gave. It is sent to other processes as that name and its folder."""

    reference: str
    folder: Path = field(compare=False)
    function: Rule = field(compare=False, repr=False)
    neighbours: dict[str, ModuleType] = field(compare=False, repr=False)
    """The modules that it has imported from its folder."""

    @property
    def __name__(self) -> str:
        return self.reference

    def __call__(self, case: Any) -> Mapping[str, Sequence[str]]:
        # Standard output may be for a JSON document.
        with _importing_from(self.folder, self.neighbours), redirect_stdout(sys.stderr):
            return self.function(case)

    def __reduce__(self) -> tuple[Any, ...]:
        return load_rule, (self.reference, self.folder)


def names_a_function(method: object) -> bool:
    return isinstance(method, str) and ":" in method


def load_rule(reference: str, folder: Path) -> NamedRule:
    """From a file in `folder`, or if there is none, from an installed module."""
    if not (found := _REFERENCE.fullmatch(reference)) or ".py:" in reference:
        raise InputError(
            f"method: expected module:function, such as my_rules:shortest_first (got {reference!r})"
        )
    name, folder = found["module"], folder.resolve()
    path = folder.joinpath(*name.split(".")).with_suffix(".py")
    neighbours: dict[str, ModuleType] = {}
    try:
        with _importing_from(folder, neighbours), redirect_stdout(sys.stderr):
            module = _module_at(path) if path.is_file() else import_module(name)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and not path.is_file() and name.startswith(str(error.name)):
            raise InputError(f"method: there is no file {path}, and no installed module {name}") from None
        raise InputError(f"method: loading {name} raised {error!r}") from error
    function = getattr(module, found["function"], None)
    if not callable(function):
        raise InputError(f"method: {name} has no function {found['function']}")
    return NamedRule(reference, folder, function, neighbours)


def _module_at(path: Path) -> ModuleType:
    """Under a name of its own, so that it hides no installed module."""
    spec = spec_from_file_location(f"replan_rules_in_{path}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@contextmanager
def _importing_from(folder: Path, neighbours: dict[str, ModuleType]) -> Iterator[None]:
    """Let a rule import the modules beside it. Afterwards they are kept in `neighbours` alone.

    Otherwise two rules in different folders would share the first `helpers.py` that either had imported.
    """
    known = set(sys.modules)
    sys.modules.update({name: module for name, module in neighbours.items() if name not in known})
    sys.path.append(str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        for name in set(sys.modules) - known:
            package = name.partition(".")[0]
            module = sys.modules.get(name)
            places = [getattr(module, "__file__", None) or "", *getattr(module, "__path__", ())]
            is_beside = any(
                Path(place) == folder / f"{package}.py" or Path(place).is_relative_to(folder / package)
                for place in places
            )
            if is_beside and package not in known:
                neighbours[name] = sys.modules.pop(name)


def with_rule(policy: Any, folder: Path, place: str) -> Any:
    """A policy's table, with the function in place of a `method` that names one."""
    if not (isinstance(policy, Mapping) and names_a_function(policy.get("method"))):
        return policy
    try:
        return {**policy, "method": load_rule(policy["method"], folder)}
    except InputError as error:
        raise InputError(f"{place}{error}") from error.__cause__


def with_rules(data: dict[str, Any], folder: Path, place: str) -> dict[str, Any]:
    """The keys of a plant file or a scenario, with the functions that its policies name."""
    data = dict(data)
    if "policy" in data:
        data["policy"] = with_rule(data["policy"], folder, f"{place}: policy.")
    if isinstance(policies := data.get("policies"), Mapping):
        data["policies"] = {
            name: with_rule(table, folder, f"{place}: policies.{name}.") for name, table in policies.items()
        }
    return data

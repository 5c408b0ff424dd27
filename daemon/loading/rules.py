"""Loading a dispatching rule that a file names as `module:function`.

This runs the module's code, so it is done only for files that the user has named on the command line or in
Python. The models never do it, and so no upload, message or request can.
"""

import re
import sys
from collections.abc import Mapping, Sequence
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

    @property
    def __name__(self) -> str:
        return self.reference

    def __call__(self, case: Any) -> Mapping[str, Sequence[str]]:
        return self.function(case)

    def __reduce__(self) -> tuple[Any, ...]:
        return load_rule, (self.reference, self.folder)


def names_a_function(method: object) -> bool:
    return isinstance(method, str) and ":" in method


def load_rule(reference: str, folder: Path) -> NamedRule:
    """From a file in `folder`, or if there is none, from an installed module."""
    if not (found := _REFERENCE.fullmatch(reference)):
        raise InputError(
            f"method: expected module:function, such as my_rules:shortest_first (got {reference!r})"
        )
    name, folder = found["module"], folder.resolve()
    path = folder.joinpath(*name.split(".")).with_suffix(".py")
    try:
        module = _module_at(path, folder) if path.is_file() else import_module(name)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and not path.is_file() and name.startswith(str(error.name)):
            raise InputError(f"method: there is no file {path}, and no installed module {name}") from None
        raise InputError(f"method: loading {name} raised {error!r}") from error
    function = getattr(module, found["function"], None)
    if not callable(function):
        raise InputError(f"method: {name} has no function {found['function']}")
    return NamedRule(reference, folder, function)


def _module_at(path: Path, folder: Path) -> ModuleType:
    """Under a name of its own, so that it hides no installed module. It can import those beside it."""
    spec = spec_from_file_location(f"replan_rules_in_{path}", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = module_from_spec(spec)
    sys.path.append(str(folder))
    try:
        spec.loader.exec_module(module)
    finally:
        sys.path.remove(str(folder))
    return module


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

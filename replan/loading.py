"""Cases and plans from files."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple
from warnings import warn

from replan.daemon.loading.files import load_config
from replan.solvers.documents import benchmark_case, case_from, parse_json, parse_toml, plan_from
from replan.solvers.model.case import Case
from replan.solvers.model.errors import InputError
from replan.solvers.model.fields import as_kind
from replan.solvers.model.plan import Notice, Plan
from replan.solvers.number_files import split_choices
from replan.solvers.registry import kind_named
from replan.tables.read.cases import read_case
from replan.tables.read.files import files_at, holds_tables
from replan.tables.user_files import read_file


class Loaded(NamedTuple):
    """`warnings` say what may be wrong in a case's tables, and `notes` what in them was passed over."""

    case: Case
    warnings: tuple[Notice, ...] = ()
    notes: tuple[str, ...] = ()


def load(
    source: str | Path | Mapping[str, Any],
    *,
    config: str | Path | None = None,
    now: str | datetime | None = None,
    format: str | None = None,
) -> Case:
    """Read a case.

    Args:
        source: The path of a JSON case, a workbook or a folder of CSV files, or a mapping with the keys of
            the JSON.
        config: The path of a plant file, whose plant replaces the case's own.
        now: The instant to plan from, in place of the case's own. With no zone it is the plant's local time.
        format: Reads `source` as a public benchmark file of that format, such as `atsp`.

    Returns:
        An immutable case of its kind's subclass. Doubts about its tables go to the `warnings` module.

    Raises:
        InputError: With the place and the cause of each problem in its `problems`.
    """
    if isinstance(source, Mapping):
        if format is not None:
            raise InputError("format: names the format of a file; leave it out for a mapping")
        return _case_of(dict(source), "case", config, now)
    loaded = load_with_warnings(source, config, now, format)
    for notice in loaded.warnings:
        warn(notice.message, stacklevel=2)
    return loaded.case


def load_with_warnings(
    path: str | Path, config: str | Path | None, now: str | datetime | None, form: str | None = None
) -> Loaded:
    if form is not None:
        if config is not None or now is not None:
            raise InputError(f"{path}: a benchmark file has its own plant and time; leave out config and now")
        return Loaded(benchmark_case(read_file(Path(split_choices(str(path))[0])), form, str(path)))
    if not holds_tables(Path(path)):
        return Loaded(_case_of(parse_json(read_file(Path(path)), str(path)), str(path), config, now))
    files = files_at(Path(path))
    if config is None:
        tabled = read_case(files, now)
    else:
        known = load_config(Path(config))
        tabled = read_case(files, now, kind=known.kind, plant=known.plant, settings=known.tables)
    return Loaded(tabled.case, tabled.warnings, tabled.notes)


def _case_of(data: Any, place: str, config: str | Path | None, now: str | datetime | None) -> Case:
    if isinstance(data, dict):
        if config is not None:
            plant_file = parse_toml(read_file(Path(config)), str(config))
            if "plant" not in plant_file:
                raise InputError(f"{config}: plant: missing")
            data = {"kind": plant_file.get("kind"), **data, "plant": plant_file["plant"]}
            if "kind" in plant_file:
                try:
                    kind_named(plant_file["kind"])
                except InputError as error:
                    raise InputError(f"{config}: {error}") from None
            if as_kind(plant_file.get("kind", data["kind"])) != as_kind(data["kind"]):
                raise InputError(
                    f"{place} is of kind {data['kind']}, and {config} of kind {plant_file['kind']}"
                )
            place += f" with {config}"
        if now is not None:
            data["now"] = now
    return case_from(data, place)


def load_plan(source: str | Path | Mapping[str, Any], case: Case) -> Plan:
    """Read a plan.

    Args:
        source: The path of a JSON plan, or a mapping with its keys, such as a parsed `out/plan`.
        case: The case that it was made for, or a later state of that plant. It gives the kind and the time
            zone.

    Returns:
        The plan as it was written. Use `replan.check` to see whether it is valid.

    Raises:
        InputError: If it cannot be read, or is of another kind.
    """
    with case.plant.local.reading():
        if isinstance(source, Mapping):
            return plan_from(source, case.kind, "plan")
        return plan_from(parse_json(read_file(Path(source)), str(source)), case.kind, str(source))

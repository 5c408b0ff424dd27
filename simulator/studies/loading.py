"""Reading scenario files."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from replan.configs import EXAMPLES, SCENARIOS, shipped_name
from replan.daemon.config.mappings.includes import with_includes
from replan.daemon.config.plant_file import Config
from replan.daemon.loading.files import config_from
from replan.daemon.loading.rules import with_rules
from replan.simulator.plant.distributions import Distribution
from replan.simulator.plant.scenario import Scenario
from replan.simulator.studies.kind import simulated_kind
from replan.solvers.documents import parse_toml, validated
from replan.solvers.model.errors import InputError
from replan.tables.user_files import read_file

MOST_BASES = 8


def _find(name: object, folder: Path, shipped: dict[str, Path], place: str) -> Path:
    if isinstance(name, str):
        if name in shipped:
            return shipped[name]
        with suppress(OSError):
            if (folder / name).is_file():
                return folder / name
        if shipped_name(name) in shipped:
            return shipped[shipped_name(name)]
    raise InputError(f"{place}{name!r} is not a file, nor one of those shipped: {', '.join(shipped)}")


def _shipped_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SCENARIOS.glob("*.toml"))}


def _is_table(value: object) -> bool:
    """Whether a value is merged key by key. A distribution is not, since its forms must not be mixed."""
    return isinstance(value, dict) and value.keys().isdisjoint(Distribution.model_fields)


def _overlaid(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Keys of a table replace the base's one by one, at any depth; anything else replaces it whole."""
    return base | {
        key: _overlaid(base[key], value) if _is_table(value) and _is_table(base.get(key)) else value
        for key, value in own.items()
    }


def _read(path: Path, bases_left: int = MOST_BASES) -> dict[str, Any]:
    """The file's keys, over those of its plant file, over those of the scenario that it is based on."""
    data = with_rules(parse_toml(read_file(path), str(path)), path.parent, str(path))
    replaced = set(Config.model_fields) if "plant_file" in data else set()
    if "plant_file" in data:
        examples = {found.parent.name: found for found in sorted(EXAMPLES.glob("*/plant.toml"))}
        plant_path = _find(data.pop("plant_file"), path.parent, examples, f"{path}: plant_file: ")
        plant_file = parse_toml(read_file(plant_path), str(plant_path))
        plant_file = with_includes(plant_file, plant_path.parent, str(plant_path))
        plant_file = with_rules(plant_file, plant_path.parent, str(plant_path))
        config_from(plant_file, str(plant_path))  # So that a mistake there is reported as that file's.
        data = _overlaid(plant_file, data)
    if "based_on" in data:
        if not bases_left:
            raise InputError(f"{path}: based_on: more than {MOST_BASES} deep; do the files name each other?")
        base_path = _find(data.pop("based_on"), path.parent, _shipped_scenarios(), f"{path}: based_on: ")
        base = _read(base_path, bases_left - 1)
        dropped = replaced | {"name", "description"}
        data = _overlaid({key: value for key, value in base.items() if key not in dropped}, data)
    return data


def load_scenario(name_or_path: str | Path) -> Scenario:
    """A scenario file, or a shipped scenario by its name."""
    path = _find(str(name_or_path), Path(), _shipped_scenarios(), "scenario: ")
    data, place = {"name": path.stem} | _read(path), str(path)
    if "plant" not in data:
        raise InputError(f"{place}: plant_file: missing; name a plant file or a shipped example")
    if "config" in data:
        raise InputError(f"{place}: config: unknown key; name the plant file with plant_file")
    settings = {key: data.pop(key) for key in Config.model_fields if key in data}
    return scenario_for(config_from(settings, place), data, place)


def scenario_for(config: Config, data: dict[str, Any], place: str) -> Scenario:
    with config.plant.local.reading():
        model = simulated_kind(config.kind).scenario_model
        scenario: Scenario = validated(model, data | {"config": config}, place)
    return scenario

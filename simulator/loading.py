"""Reading scenario files."""

from pathlib import Path
from typing import Any

from configs import EXAMPLES, SCENARIOS
from daemon.config import Config, config_from
from daemon.files import read_file
from simulator.kind import simulated_kind
from simulator.scenario import Scenario
from solvers.documents import parse_toml, validated
from solvers.errors import InputError


def shipped_scenarios() -> list[str]:
    return sorted(path.stem for path in SCENARIOS.glob("*.toml"))


def load_scenario(name_or_path: str | Path) -> Scenario:
    """A scenario file, or a shipped scenario by its name."""
    path = Path(name_or_path)
    if isinstance(name_or_path, str) and name_or_path in shipped_scenarios() and not path.is_file():
        path = SCENARIOS / f"{name_or_path}.toml"
    elif not path.suffix and not path.exists():
        shipped = ", ".join(shipped_scenarios())
        raise InputError(f"{name_or_path}: no such file, nor one of the shipped scenarios: {shipped}")
    return scenario_from({"name": path.stem} | parse_toml(read_file(path), str(path)), str(path), path.parent)


def scenario_from(data: dict[str, Any], place: str, folder: Path = Path()) -> Scenario:
    """`plant_file` lies relative to `folder`. Keys of a `[plant]` table replace those of that file's."""
    if "config" in data:
        raise InputError(f"{place}: config: unknown key; name the plant file with plant_file")
    own = {key: value for key, value in data.items() if key not in ("plant_file", *Config.model_fields)}
    settings = {key: value for key, value in data.items() if key in Config.model_fields}
    if "plant_file" in data:
        path = _plant_path(data["plant_file"], place, folder)
        inherited = parse_toml(read_file(path), str(path))
        config_from(inherited, str(path))  # So that a mistake there is reported as that file's.
        for key, value in settings.items():
            both_tables = isinstance(value, dict) and isinstance(inherited.get(key), dict)
            inherited[key] = inherited[key] | value if both_tables else value
        settings = inherited
    elif "plant" not in data:
        raise InputError(f"{place}: plant_file: missing; name a plant file or a shipped example")
    return scenario_for(config_from(settings, place), own, place)


def scenario_for(config: Config, data: dict[str, Any], place: str) -> Scenario:
    with config.plant.local.reading():
        scenario: Scenario = validated(
            simulated_kind(config.kind).scenario_model, data | {"config": config}, place
        )
    return scenario


def _plant_path(name: object, place: str, folder: Path) -> Path:
    examples = {path.parent.name: path for path in sorted(EXAMPLES.glob("*/plant.toml"))}
    if isinstance(name, str) and "\0" not in name:
        if (folder / name).is_file():
            return folder / name
        if name in examples:
            return examples[name]
    raise InputError(
        f"{place}: plant_file: no file {name!r} beside the scenario,"
        f" nor one of the examples: {', '.join(examples)}"
    )

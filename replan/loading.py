"""Cases and plans from files."""

from datetime import datetime
from pathlib import Path

from daemon.files import read_file
from solvers.case import Case
from solvers.documents import case_from, parse_json, parse_toml, plan_from
from solvers.errors import InputError
from solvers.plan import Plan


def load(path: str | Path, config: str | Path | None = None, now: str | datetime | None = None) -> Case:
    """Read a case. The plant of the plant file `config`, and `now`, replace the case's own."""
    data = parse_json(read_file(Path(path)), str(path))
    place = str(path)
    if isinstance(data, dict):
        if config is not None:
            plant_file = parse_toml(read_file(Path(config)), str(config))
            if "plant" not in plant_file:
                raise InputError(f"{config}: plant: missing")
            data = {"kind": plant_file.get("kind"), **data, "plant": plant_file["plant"]}
            place += f" with {config}"
        if now is not None:
            data["now"] = now
    return case_from(data, place)


def load_plan(path: str | Path, case: Case) -> Plan:
    """Read a plan made for `case`, or for an earlier state of its plant."""
    with case.plant.local.reading():
        return plan_from(parse_json(read_file(Path(path)), str(path)), case.kind, str(path))

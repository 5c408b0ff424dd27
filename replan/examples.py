"""The files that a new user starts from: a shipped example, with its dates moved to today."""

import json
import re
from datetime import date, datetime, timedelta
from pathlib import Path

from pydantic_core import to_json

from replan.configs import EXAMPLES, shipped_name
from replan.daemon.config.plant_file import Config
from replan.daemon.core.core import Core
from replan.daemon.loading.files import load_config
from replan.daemon.web.uploads.importing import plan_import, read_update
from replan.solvers.documents import case_from
from replan.solvers.model.errors import InputError
from replan.tables.write.template import template_workbook

WORKBOOK = "workbook.xlsx"
_SYNTHETIC = "The rows in this workbook are synthetic samples. Replace them with your own."
_DATED = re.compile(r'(?<=")\d{4}-\d\d-\d\d(T\d\d:\d\d)?(?=")')


def example_folder(name: str) -> Path:
    names = sorted(path.parent.name for path in EXAMPLES.glob("*/plant.toml"))
    if shipped_name(name) not in names:
        raise InputError(f"--example: expected one of {', '.join(names)} (got {name!r})")
    return EXAMPLES / shipped_name(name)


def _moved(text: str, by: timedelta, days: timedelta) -> str:
    """Times move `by`, and dates alone by whole production days."""

    def move(found: re.Match[str]) -> str:
        if found[1]:
            return (datetime.fromisoformat(found[0]) + by).isoformat(timespec="minutes")
        return str(date.fromisoformat(found[0]) + days)

    return _DATED.sub(move, text)


def starter_files(folder: Path, now: datetime) -> tuple[Config, dict[str, bytes]]:
    """The example's plant, and the files by their relative paths.

    An example has `plant.toml`, a `case.json` with no plant and with times on the wall clock, and perhaps
    `events/<topic>-<story>.json`. The case is also written as `events/<topic>.json`.
    """
    config, sample = load_config(folder / "plant.toml"), (folder / "case.json").read_text("utf-8")
    local, then = config.plant.local, datetime.fromisoformat(json.loads(sample)["now"])
    by = local.of(now).replace(minute=0, second=0, microsecond=0, tzinfo=None) - then
    days = local.production_day(now) - local.production_day(local.of(then))
    case = case_from(json.loads(_moved(sample, by, days)) | {"plant": config.plant}, str(folder))
    files = {
        "plant.toml": (folder / "plant.toml").read_bytes(),
        WORKBOOK: template_workbook(case, _SYNTHETIC),
        "case.json": case.model_dump_json(indent=1, exclude_unset=True).encode(),
    }
    core = Core(config, now)
    tabled = read_update({WORKBOOK: files[WORKBOOK]}, config, core.case(now))
    for subject, events in plan_import(tabled, core, now).payloads.items():
        lines = (
            to_json({key: value for key, value in event.items() if value is not None}) for event in events
        )
        files[f"events/{subject}.json"] = b"[\n" + b",\n".join(lines) + b"\n]\n"
    for story in sorted(folder.glob("events/*.json")):
        files[f"events/{story.name}"] = _moved(story.read_text("utf-8"), by, days).encode()
    return config, files

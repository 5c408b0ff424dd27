"""The arguments that the planning commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from replan.cli.console import note
from replan.daemon.loading.rules import load_rule, names_a_function
from replan.loading import Loaded, load_with_warnings
from replan.solvers.documents import parse_json, validated
from replan.solvers.engine import prepare, validate
from replan.solvers.model.case import Case
from replan.solvers.model.errors import InputError
from replan.solvers.model.settings import Settings, method_keys

CasePath = Annotated[
    Path, typer.Argument(metavar="CASE", help="A JSON case, an .xlsx workbook or a folder of CSV files.")
]
ConfigPath = Annotated[
    Path | None, typer.Option("--config", help="A plant file, in place of the case's plant.")
]
Now = Annotated[str | None, typer.Option("--now", metavar="TIME", help="The instant to plan from.")]
Format = Annotated[
    str | None,
    typer.Option("--format", help="Read CASE as a public benchmark file, such as vallada, wtsds or atsp."),
]
PreviousPath = Annotated[
    Path | None, typer.Option("--previous", help="A JSON plan to start from and keep close to.")
]
Seconds = Annotated[float | None, typer.Option(help="Time for the search. Default: 1 to 30, by size.")]
Iterations = Annotated[int | None, typer.Option(help="Moves for each thread, for a run that repeats.")]
Seed = Annotated[int, typer.Option(help="Seeds the search.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


def load_aloud(case_path: Path, config: Path | None, now: str | None, form: str | None = None) -> Loaded:
    """Load the case, and say on standard error what its tables gave cause to."""
    loaded = load_with_warnings(case_path, config, now, form)
    for remark in loaded.notes:
        note(f"Note: {remark}")
    for notice in loaded.warnings:
        note(f"Warning: {notice.message}")
    return loaded


def named_values(fields: list[str], what: str) -> dict[str, Any]:
    """A value that begins with a bracket is JSON."""
    if bare := [field for field in fields if "=" not in field]:
        raise InputError(f"{what}: expected FIELD=VALUE (got {bare[0]!r})")
    return {
        name: parse_json(value.encode(errors="replace"), name) if value.startswith(("[", "{")) else value
        for name, value in (field.split("=", 1) for field in fields)
    }


def ready_settings(case: Case, **given: object) -> Settings:
    """Check the settings, then compile if need be, so that a mistake is reported at once."""
    if names_a_function(method := given.get("method")):
        given |= method_keys(load_rule(str(method), Path()))
    settings = validated(Settings, given, "options")
    validate(case.kind, settings)
    prepare(case.kind, note, case.plant)
    return settings

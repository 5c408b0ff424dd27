"""The arguments that the planning commands share."""

from pathlib import Path
from typing import Annotated

import typer

from replan.cli.console import note
from solvers.documents import validated
from solvers.engine import prepare, validate
from solvers.settings import Settings

CasePath = Annotated[Path, typer.Argument(metavar="CASE", help="The case to plan.")]
ConfigPath = Annotated[
    Path | None, typer.Option("--config", help="A plant file, in place of the case's plant.")
]
Now = Annotated[str | None, typer.Option("--now", metavar="TIME", help="The instant to plan from.")]
PreviousPath = Annotated[
    Path | None, typer.Option("--previous", help="A JSON plan to start from and keep close to.")
]
Seconds = Annotated[float | None, typer.Option(help="Time for the search. Default: 1 to 30, by size.")]
Iterations = Annotated[int | None, typer.Option(help="Moves for each thread, for a run that repeats.")]
Seed = Annotated[int, typer.Option(help="Seeds the search.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


def ready_settings(kind: str, **given: object) -> Settings:
    """Check the settings, then compile if need be, so that a mistake is reported at once."""
    settings = validated(Settings, given, "options")
    validate(kind, settings)
    prepare(kind, note)
    return settings

"""`replan map`"""

import json
import os
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from replan.cli.planning_options import AsJson
from replan.solvers.model.errors import InputError
from replan.tables.user_files import LARGEST_FILE_BYTES, read_file

if TYPE_CHECKING:
    from replan.daemon.config.plant_file import Config
    from replan.daemon.runtime.mapping_trial import Finding

NO_EVENT = 1


def _line(finding: "Finding") -> str:
    from replan.daemon.core.messages import as_text

    origin = ", ".join(f"mappings.{name}" for name in finding.mappings)
    if finding.outcome == "event":
        fields = as_text(json.dumps(finding.fields, ensure_ascii=False))
        text = f"in/{finding.event} {fields}" + f"; {finding.reason}" * bool(finding.reason)
    else:
        text = f"{finding.outcome.replace('_', ' ')}: {finding.reason}"
    return f"{origin}: {text}" if origin else text


def _print_filters(config: "Config", as_json: bool) -> None:
    from replan.daemon.config.mappings.filters import sparkplug_filters
    from replan.daemon.core.intake.decoding import subscriptions

    durable, clean = subscriptions(config), sparkplug_filters(config.mappings)
    if as_json:
        print(
            json.dumps({"format_version": 1, "mappings": list(config.mappings), "filters": durable + clean})
        )
        return
    for name, mapping in config.mappings.items():
        origin = mapping.topic or f"Sparkplug {mapping.sparkplug}, metric {mapping.metric}"
        print(f"mappings.{name}: {origin} -> in/{mapping.event}")
    print(f"The daemon subscribes to: {', '.join(durable + clean)}")


def map_message(
    config_path: Annotated[Path, typer.Option("--config", help="The plant file.")],
    topic: Annotated[
        str | None, typer.Argument(help="With none, the mappings and filters are listed.")
    ] = None,
    payload: Annotated[str | None, typer.Argument(help="The payload as text.")] = None,
    file: Annotated[Path | None, typer.Option(help="A file with the payload; - is standard input.")] = None,
    birth: Annotated[Path | None, typer.Option(help="A file with the birth of a Sparkplug payload.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show what a sample message maps to, or why it does not. Exits 1 if it is rejected or gives no event."""
    from replan.daemon.loading.files import load_config
    from replan.daemon.runtime.mapping_trial import try_message

    config = load_config(config_path)
    if topic is None and file is None:
        _print_filters(config, as_json)
        return
    if topic is None or (payload is None) == (file is None):
        raise InputError("give a topic, and its payload either after it or with --file")
    if file is None:
        raw = os.fsencode(payload or "")
    else:
        raw = sys.stdin.buffer.read(LARGEST_FILE_BYTES) if file == Path("-") else read_file(file)
    trial = try_message(config, topic, raw, datetime.now(UTC), read_file(birth) if birth else None)
    print(trial.model_dump_json() if as_json else "\n".join(map(_line, trial.findings)))
    if not trial.succeeded:
        raise typer.Exit(NO_EVENT)

"""`replan status`"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from replan.cli.console import note, results
from replan.solvers.model.errors import InputError

if TYPE_CHECKING:
    from replan.daemon.runtime.status import Summary

NOT_READY = 1
ANSWER_WITHIN_S = 10


def _site_lines(summary: "Summary") -> Iterator[str]:
    if mapped := summary.mapped:
        counts = [f"{count:,} by {name}" for name, count in mapped.used.items()]
        yield f"mapped   {', '.join([*counts, f'{mapped.passed_over:,} passed over'])}"
        if mapped.passed_over:
            yield f"         last passed over: {mapped.last_passed_over}"
    if spark := summary.sparkplug:
        machines = ", ".join(f"{machine} {state}" for machine, state in spark.machines.items())
        yield (
            f"spBv1.0  {spark.nodes_online} of {spark.nodes_online + spark.nodes_offline} nodes online, "
            f"{spark.gaps:,} gaps, {spark.rebirth_requests:,} rebirths asked; {machines or 'no machine yet'}"
        )
        if spark.last_unreadable:
            yield f"         {spark.unreadable:,} unreadable, the last: {spark.last_unreadable}"


def _lines(summary: "Summary") -> list[str]:
    state = "ready" if summary.ready else "not ready" if summary.healthy else "unhealthy"
    plan = "none yet"
    if summary.planned_at:
        plan = f"revision {summary.revision} of {summary.planned_at:%Y-%m-%d %H:%M:%S}: {summary.reason}"
    return [
        f"{summary.plant}: {state}, policy {summary.policy}",
        *(f"problem  {problem}" for problem in summary.problems),
        f"broker   {summary.broker}, {'connected' if summary.connected else 'not connected'}",
        f"plan     {plan}",
        f"orders   {summary.open_orders} open, {summary.late_orders} late, "
        f"{summary.unscheduled_orders} unscheduled",
        *(f"{label:<8} {text}" for label, text in summary.notes.items()),
        f"events   {', '.join(f'{count:,} {outcome}' for outcome, count in summary.events.items())}"
        + f"; {summary.backlog:,} messages wait" * bool(summary.backlog),
        f"journal  {summary.journal_bytes / 1e6:,.1f} MB",
        *_site_lines(summary),
        *(f"alert    {alert.message}" for alert in summary.alerts),
    ]


def status(
    config_path: Annotated[
        Path | None, typer.Option("--config", help="The plant file, for its address.")
    ] = None,
    http: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Default: 127.0.0.1:8080.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Ask a running daemon how it is. Exits 1 unless it is ready."""
    from replan.cli.client import Client
    from replan.daemon.runtime.status import Summary

    client = Client.of(http, config_path)
    try:
        summary = client.ask("status", Summary, timeout_s=ANSWER_WITHIN_S)
    except InputError as error:
        note(f"replan: {error}")
        raise typer.Exit(NOT_READY) from None
    results.print(
        summary.model_dump_json(indent=2) if as_json else "\n".join(_lines(summary)), soft_wrap=True
    )
    if not summary.ready:
        raise typer.Exit(NOT_READY)

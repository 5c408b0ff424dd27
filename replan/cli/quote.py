"""`replan quote`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from replan.cli.client import Client
from replan.cli.plan_table import print_changes
from replan.cli.planning_options import (
    AsJson,
    ConfigPath,
    Iterations,
    Now,
    PreviousPath,
    Seconds,
    Seed,
    load_aloud,
    named_values,
    ready_settings,
)
from replan.loading import load_plan
from replan.solvers.documents import validated
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Quote
from replan.solvers.quote import quote as make_quote
from replan.solvers.registry import kind_named


def say_price(added_cost: float, currency: str) -> str:
    if not round(added_cost):
        return "It costs nothing more"
    amount = f"{abs(added_cost):,.0f} {currency}".strip()
    return f"It adds {amount} to the cost" if added_cost > 0 else f"It takes {amount} off the cost"


def _print(answer: Quote) -> None:
    if answer.end is None:
        print(f"Order {answer.order} cannot be made: {answer.reason}.")
        return
    finish = f"{answer.end:%a %d %b %H:%M}"
    print(f"Order {answer.order} could be finished at {finish} on machine {answer.machine}: {answer.reason}.")
    late = ", ".join(answer.newly_late) or "none"
    dropped = ", ".join(change.order for change in answer.displaced if change.kind == "unscheduled")
    price = f"It leaves out {dropped}" if dropped else say_price(answer.added_cost, answer.currency)
    print(f"{price}. Orders made late: {late}.")
    if answer.batches:
        print("\nIt needs:")
    for batch in answer.batches:
        name = "a new batch" if batch.is_new else f"batch {batch.id}"
        times = f"mixed from {batch.start:%a %d %b %H:%M}, ready {batch.ready:%a %d %b %H:%M}"
        print(f"  {name}: {batch.description}; {times}")
    print_changes("It displaces", answer.displaced)


def quote(
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="[CASE] FIELD=VALUE...",
            help="A case or workbook, and the order: formula=C size_g=80 kg=900 due=2027-01-05. "
            "With no case, the running daemon is asked.",
        ),
    ],
    http: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="The daemon. Default: the plant file's, or 127.0.0.1:8080."),
    ] = None,
    seconds: Seconds = None,
    iterations: Iterations = None,
    seed: Seed = 0,
    config: ConfigPath = None,
    now: Now = None,
    previous_path: PreviousPath = None,
    as_json: AsJson = False,
) -> None:
    """Say when a new order could be finished and what it would displace. Nothing is changed."""
    if "=" in words[0] and not Path(words[0]).exists():
        if seed or any(option is not None for option in (seconds, iterations, now, previous_path)):
            raise InputError("--seconds, --iterations, --seed, --now and --previous need a CASE")
        answer = Client.of(http, config).ask(
            "quote", Quote, json.dumps({"id": "new"} | named_values(words, "the order")).encode()
        )
    elif http:
        raise InputError("give a CASE or --http, not both")
    else:
        fields, case = (
            {"id": "new"} | named_values(words[1:], "the order"),
            load_aloud(Path(words[0]), config, now).case,
        )
        with case.plant.local.reading():
            order = validated(kind_named(case.kind).order_model, fields, "the order")
        previous = load_plan(previous_path, case) if previous_path else None
        settings = ready_settings(case, seconds=seconds, iterations=iterations, seed=seed)
        answer = make_quote(case, order, settings, previous)
    if as_json:
        print(json.dumps(answer.model_dump(mode="json")))
    else:
        _print(answer)

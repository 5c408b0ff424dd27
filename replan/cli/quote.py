"""`replan quote`"""

import json
from typing import Annotated

import typer

from replan.cli.plan_table import print_changes
from replan.cli.planning_options import (
    AsJson,
    CasePath,
    ConfigPath,
    Iterations,
    Now,
    PreviousPath,
    Seconds,
    Seed,
    load_aloud,
    ready_settings,
)
from replan.loading import load_plan
from solvers.documents import validated
from solvers.errors import InputError
from solvers.kind import kind_named
from solvers.quote import quote as make_quote


def quote(
    case_path: CasePath,
    fields: Annotated[
        list[str],
        typer.Argument(metavar="FIELD=VALUE...", help="The order: formula=C size_g=80 kg=900 due=2027-01-05"),
    ],
    seconds: Seconds = None,
    iterations: Iterations = None,
    seed: Seed = 0,
    config: ConfigPath = None,
    now: Now = None,
    previous_path: PreviousPath = None,
    as_json: AsJson = False,
) -> None:
    """Say when a new order could be finished and what it would displace. Nothing is changed."""
    if bare := [field for field in fields if "=" not in field]:
        raise InputError(f"the order: expected FIELD=VALUE (got {bare[0]!r})")
    case = load_aloud(case_path, config, now).case
    with case.plant.local.reading():
        given = dict(field.split("=", 1) for field in fields)
        order = validated(kind_named(case.kind).order_model, {"id": "new", **given}, "the order")
    previous = load_plan(previous_path, case) if previous_path else None
    settings = ready_settings(case.kind, seconds=seconds, iterations=iterations, seed=seed)
    answer = make_quote(case, order, settings, previous)
    if as_json:
        print(json.dumps(answer.model_dump(mode="json")))
    elif answer.finish is None:
        print(f"Order {order.id} cannot be made: {answer.reason}.")
    else:
        finish = case.plant.local.say(answer.finish, case.now)
        print(f"Order {order.id} could be finished at {finish} on machine {answer.machine}: {answer.reason}.")
        print(
            f"It adds {answer.added_cost:,.0f} {answer.currency}. Orders made late: "
            f"{', '.join(answer.newly_late) or 'none'}."
        )
        print_changes("It displaces", answer.displaced)

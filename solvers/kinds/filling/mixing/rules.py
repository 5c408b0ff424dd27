"""Each order's rule for its batches, between a plan and the kernel's array."""

import numpy as np

from replan.solvers.kinds.filling.kernel.data import NONE
from replan.solvers.kinds.filling.mixing.kernel.data import LOOK_AT_ALL, RULE
from replan.solvers.kinds.filling.mixing.routes import Routes
from replan.solvers.kinds.filling.plan import BatchRule, FillingPlan
from replan.solvers.kinds.filling.problem import Problem
from replan.solvers.model.settings import Settings
from replan.solvers.search.kernel.jit import Records

USUAL_LOOK_AHEAD = 2
LONGEST_LEAD_MIN = 10_000


def usual_rules(settings: Settings, count: int) -> Records:
    """Unless the aim is cost, spare paste is discarded to spare a wait."""
    rules = np.zeros(count, RULE)
    rules["mixer"], rules["look_ahead"] = NONE, USUAL_LOOK_AHEAD
    rules["discards"] = settings.objective != "cost"
    return rules


def starting_rules(problem: Problem, routes: Routes, previous: FillingPlan | None) -> Records:
    rules = usual_rules(problem.settings, len(problem.orders))
    for run in previous.runs if previous else ():
        if (rule := run.batch_rule) and (order := problem.order_index.get(run.order)) is not None:
            rules[order] = (
                min(max(rule.lead_min, -LONGEST_LEAD_MIN), LONGEST_LEAD_MIN),
                routes.mixer_index.get(rule.mixer or "", NONE),
                min(max(rule.look_ahead, 0), LOOK_AT_ALL),
                min(max(rule.size_worth, -1), 2),
                rule.own_tank,
                rule.discards,
                rule.waits,
                rule.hurries,
                True,
            )
    return rules


def written_rule(problem: Problem, rule: Records) -> BatchRule:
    fields = dict(zip(RULE.names or (), rule.tolist(), strict=True))
    mixer = None if fields["mixer"] == NONE else problem.case.plant.mixers[fields["mixer"]].id
    del fields["follows"]
    return BatchRule(**fields | {"mixer": mixer})

"""Each order's rule for its batches, between a plan and the kernel's array."""

import numpy as np

from replan.solvers.kinds.filling.kernel.data import NONE
from replan.solvers.kinds.filling.mixing.kernel.data import LOOK_AT_ALL, RULE
from replan.solvers.kinds.filling.mixing.routes import Routes
from replan.solvers.kinds.filling.plan import BatchRule, FillingPlan
from replan.solvers.kinds.filling.problem import Problem
from replan.solvers.search.kernel.jit import Records

USUAL_LOOK_AHEAD = 1
LONGEST_LEAD_MIN = 10_000


def starting_rules(problem: Problem, routes: Routes, previous: FillingPlan | None) -> Records:
    """Those of the previous plan. Unless the aim is cost, spare paste is discarded to spare a wait."""
    rules = np.zeros(len(problem.orders), RULE)
    rules["mixer"], rules["look_ahead"] = NONE, USUAL_LOOK_AHEAD
    rules["discards"] = problem.settings.objective != "cost"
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
            )
    return rules


def written_rule(problem: Problem, rule: Records) -> BatchRule:
    fields = dict(zip(RULE.names or (), rule.tolist(), strict=True))
    mixer = None if fields["mixer"] == NONE else problem.case.plant.mixers[fields["mixer"]].id
    return BatchRule(**fields | {"mixer": mixer})

"""Whatever a model accepts can be planned, checked, written and read back."""

import json

import pytest

from replan.solvers import engine
from replan.solvers.documents import case_from, plan_from
from replan.solvers.model.errors import InputError
from replan.solvers.model.settings import Settings
from replan.solvers.registry import SHIPPED, kind_named
from tests.filling import cases as filling
from tests.kinds.extreme_cases import extreme_case
from tests.lines.cases import lines


def through_json(model):
    return json.loads(model.model_dump_json())


@pytest.mark.parametrize("kind", SHIPPED)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_case_with_extreme_values_is_refused_or_gets_a_checked_plan(kind):
    methods, planned = [name for name in kind_named(kind).methods if name not in ("exact", "published")], 0
    for seed in range(50):
        try:
            case = extreme_case(kind, seed)
        except InputError:
            continue
        assert case_from(through_json(case), "") == case, seed
        settings = Settings(method=methods[seed % len(methods)], iterations=200, threads=1)
        written = through_json(engine.solve(case, settings))
        plan = plan_from(written, kind, "")
        assert through_json(plan) == written, seed
        assert engine.check(case, engine.repair(case, settings, plan)) == [], seed
        planned += 1
    assert planned > 15


def test_a_speed_that_would_make_run_times_overflow_is_refused():
    with pytest.raises(InputError, match=r"tubes_per_min.*at least 1e-50"):
        filling.case([], machines=[filling.machine("A", tubes_per_min=5e-324)])
    with pytest.raises(InputError, match=r"units_per_min.*at least 1e-50"):
        lines([], [{"id": "A", "units_per_min": 5e-324}])

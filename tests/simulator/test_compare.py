"""Comparing policies: the statistics, where the runs are made, and the command with its reports."""

import csv
import json
import subprocess
import sys
from random import Random

import pytest

import replan as api
from replan.simulator.plant.figures import Figure
from replan.simulator.studies.estimates import estimate, paired_difference, t_quantile
from replan.simulator.studies.report.wording import say_gap
from replan.solvers.model.errors import InputError
from tests.support.browser import chromium


def test_t_quantiles_are_those_of_the_tables():
    assert [round(t_quantile(n), 3) for n in (1, 2, 3, 4, 19, 120)] == [
        12.706,
        4.303,
        3.182,
        2.776,
        2.093,
        1.980,
    ]


def test_intervals_cover_the_true_mean_nineteen_times_in_twenty():
    dice = Random(1)
    found = [estimate([dice.gauss(7, 2) for _ in range(4)]) for _ in range(3000)]
    assert sum(one.low <= 7 <= one.high for one in found) / 3000 == pytest.approx(0.95, abs=0.012)


@pytest.mark.parametrize(
    ("values", "baseline", "better", "verdict"),
    [
        ([9, 99, 998], [10, 100, 999.1], "lower", "better"),
        ([9, 99, 998], [10, 100, 999.1], "higher", "worse"),
        ([9, 101, 998], [10, 100, 999], "lower", "within noise"),
        ([0, 0], [0, 0], "lower", "same"),
        ([1], [50], "lower", "one run"),
    ],
)
def test_a_difference_is_judged_run_by_run(values, baseline, better, verdict):
    assert paired_difference(values, baseline, better).verdict == verdict


def test_one_process_several_and_a_dask_cluster_give_identical_results(tmp_path):
    (scenario := tmp_path / "s.toml").write_text('based_on = "toothpaste-day"\ndays = 0.25')
    policies = ["thesis", api.Policy(name="mine", on_events=False, iterations=500)]
    alone, pooled, clustered = (
        api.compare(scenario, policies, runs=2, **where)
        for where in ({"workers": 1}, {"workers": 2}, {"workers": 2, "cluster": "local"})
    )
    assert alone.model_dump() == pooled.model_dump() == clustered.model_dump()
    assert alone.outcomes["mine"][1] == api.simulate(scenario, policies[1], seed=2)
    assert alone.outcomes["mine"][0].kpis != alone.outcomes["mine"][1].kpis


def test_two_policies_cannot_share_a_name():
    with pytest.raises(InputError, match="a name of its own"):
        api.compare("toothpaste-day", ["live", api.Policy(name="live")])


def test_importing_replan_loads_nothing_heavy():
    probe = "import sys, replan.cli; print({'numpy', 'simpy', 'paho'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "set()\n"


def test_the_command_writes_json_csv_and_a_page_that_needs_nothing_else(replan, tmp_path):
    (tmp_path / "mine.toml").write_text('name = "=<i>mine</i>"\niterations = 500\n')
    options = "--policy edd --policy mine.toml --runs 3 --workers 1 --json --out r.html --out r.csv"
    done = replan("compare", "toothpaste-day", *options.split())
    policies = json.loads(done.stdout)["policies"]
    cost = policies["edd"]["overtime_cost"]
    assert cost["low"] < cost["mean"] < cost["high"] and "Simulated 6 of 6 runs" in done.stderr
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines()))
    assert [row["policy"] for row in rows] == ["edd"] * 3 + ["'=<i>mine</i>"] * 3
    assert sum(float(row["overtime_cost"]) for row in rows[:3]) / 3 == pytest.approx(cost["mean"])
    with chromium() as browser:
        page = browser.new_page()
        page.set_default_timeout(120_000)
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "r.html").as_uri())
        assert len(requests) == 1 and page.locator("i").count() == 0
        assert page.locator(".card h3").inner_text() == "=<i>mine</i> against edd"
        assert f"{cost['mean']:,.0f}" in page.locator("table").first.inner_text()
        assert page.locator("figure circle").count() == 14 * 6
        assert "E actual" in page.locator("details[open] svg").text_content()


def test_simulate_exits_1_when_an_expectation_fails(replan, tmp_path):
    expect = "[expect]\norders_done = { at_least = 1 }\ndowntime_min = { at_most = 60 }"
    (tmp_path / "s.toml").write_text(f'based_on = "toothpaste-day"\n{expect}')
    done = replan("simulate", "s.toml", "--policy", "edd")
    assert done.returncode == 1 and "Expectations met: 1 of 2" in done.stdout
    assert "downtime_min is 360, and should be at most 60" in done.stderr


def test_haste_buys_work_done_with_overtime():
    patient, hasty = (
        api.simulate("toothpaste-day", api.Policy(haste=haste, iterations=2000)).kpis for haste in (0, 1.3)
    )
    assert hasty["work_left"] < patient["work_left"] and hasty["overtime_cost"] > patient["overtime_cost"]


@pytest.mark.parametrize(("left", "said"), [(1, "-9,999 (-99.9%)"), (0, "-10,000 (-100%)")])
def test_nearly_all_is_not_rounded_to_all(left, said):
    assert say_gap(Figure("late", "Late"), paired_difference([left] * 2, [10_000] * 2, "lower")) == said

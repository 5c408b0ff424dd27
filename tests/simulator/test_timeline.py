"""The ledger that the daemon keeps up to date from checkpoints equals one that is folded afresh."""

import pytest

from replan.daemon.core.state.timeline import Timeline
from replan.daemon.loading.files import find_policy
from replan.simulator.studies.loading import load_scenario
from replan.simulator.studies.run import InProcess, run


class Comparing(InProcess):
    compared = 0

    def exchange(self, now, messages):
        replies, timeline = super().exchange(now, messages), self._core.plant_state.timeline
        if any(message.topic.endswith("/order") for message in messages):
            afresh = Timeline(timeline.settled, 10_000, list(timeline.reports))
            assert timeline.ledger().books == afresh.ledger().books
            self.compared += 1
        return replies


@pytest.mark.parametrize(
    ("name", "days"),
    [
        ("toothpaste-real-signals", 0.35),
        ("toothpaste-bad-network", 0.5),
        ("tires-week", 0.25),
        ("flow-shop-week", 1),
        ("markers-week", 1),
    ],
)
def test_checkpoints_change_nothing(name, days):
    scenario = load_scenario(name).model_copy(update={"days": days})
    run(scenario, daemon := Comparing(scenario, find_policy("edd", scenario.config)), 1)
    assert daemon.compared > 1

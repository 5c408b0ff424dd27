"""A cutting room's core in simulated time."""

from replan.solvers.model.times import minutes_between
from tests.daemon.story import Story
from tests.markers.cases import NOW, TABLE

PLANT = {"id": "p", "timezone": "Asia/Bangkok", "machines": [TABLE, TABLE | {"id": "T2", "area_cm2": 10_000}]}


class CuttingStory(Story):
    def __init__(self):
        super().__init__(kind="markers", plant=PLANT, policy={"iterations": 100_000})

    @property
    def plan(self):
        return self.core.plan

    def first(self):
        return min(self.plan.runs, key=lambda run: run.start)

    def minute(self, instant):
        return minutes_between(NOW, instant)

"""A core whose plant has mixers. A batch takes 60 min and its QC hold 30, and a tank holds 1,000 kg."""

from pydantic_core import to_json

from replan.daemon.core.core import Core
from tests.daemon.story import PLANT, Story, config
from tests.filling.cases import NOW, at, machine, order

POLICY = {"iterations": 100, "drift_min": 10}


def mixer(name, **more):
    return {"id": name, "batch_kg": 1000, "min_batch_kg": 400, "batch_min": 60, "wash_min": 20, **more}


def plant(*mixers, **more):
    mixers = [mixer(each) if isinstance(each, str) else each for each in mixers]
    times = {"qc_hold_min": 30, "tank_wash_min": 15} if mixers else {}
    return PLANT | {"machines": [machine("A"), machine("B", sizes=(200,))], "mixers": mixers} | times | more


def minute(instant):
    return (instant - NOW).total_seconds() / 60


class MixingStory(Story):
    """Its first plan is made within minute 0, with an order of 1,000 kg for each letter of `formulas`."""

    def __init__(self, formulas="F", mixers=("M1",), tanks=3, reports=False, policy=None, **more):
        super().__init__(plant=plant(*mixers, **more), policy=POLICY | (policy or {}))
        self.send("tank", [{"id": f"T{n + 1}", "kg": 0, "capacity_kg": 1000} for n in range(tanks)])
        if reports:
            self.send("mixer", [{"id": each.id, "state": "idle"} for each in self.config.plant.mixers])
        for number, formula in enumerate(formulas, 1):
            self.send("order", order(f"O{number}", 1000, formula, due=60 + 120 * number))
        self.wait_until(0.1)

    @property
    def batches(self):
        """The plan's, in order of start."""
        return sorted(self.core.plan.batches, key=lambda batch: batch.start)

    def batch(self, name):
        return next((batch for batch in self.batches if batch.id == name), None)

    def tank(self, name):
        return next(tank for tank in self.case.tanks if tank.id == name)

    def mixes(self):
        """When each firm batch is ready, to the minute."""
        return {mix.id: round(minute(mix.ready)) for mix in self.case.mixes}

    def listed(self, name="M1"):
        return [batch["id"] for batch in self.published(f"mixer/{name}")[-1]["batches"]]

    def rejections(self):
        return [rejection["reason"] for rejection in self.published("rejected")]

    def tell(self, subject, name, **facts):
        """Returns the reasons of the plans that come of it."""
        known = len(self.reasons())
        self.send(subject, ({"id": name} if name else {}) | facts)
        self.wait_until(minute(self.now) + 0.02)
        return self.reasons()[known:]

    def replan(self):
        self.tell("command", None, command="replan")

    def restart(self, new_plant=None):
        """From a snapshot, as after a stop."""
        restored = Core.restored(self.config, self.core.snapshot(), repeatable=True)
        if new_plant:
            self.config = config(plant=new_plant, policy=POLICY)
        self.core, outgoing = restored.restarted(self.config, self.now, repeatable=True)
        self.heard += outgoing
        self.wait_until(minute(self.now) + 0.02)


def as_planned(plan, mixers_tell, tanks_tell):
    """The minute, topic and payload of each event of a floor that keeps to the plan.

    Mixers tell `completions`, `starts` too, or `states` too. Tanks tell `nothing`, or their level `before` or
    `after` each completion, or their `batch` as well.
    """
    events = []

    def add(instant, subject, later_min=0.0, **facts):
        events.append((minute(instant) + later_min, subject, to_json(facts)))

    for batch in plan.batches:
        if mixers_tell == "starts":
            add(batch.start, "mix", 0.01, id=batch.id, status="started")
        elif mixers_tell == "states":
            if batch.wash:
                add(batch.wash.start, "mixer", 0.01, id=batch.mixer, state="washing")
            add(batch.start, "mixer", 0.02, id=batch.mixer, state="mixing", batch=batch.id)
            add(batch.pumped, "mixer", id=batch.mixer, state="idle", batch=None)
        add(batch.pumped, "mix", id=batch.id, status="completed")
        for tank in batch.tanks if tanks_tell != "nothing" else ():
            named = {"batch": batch.id, "formula": batch.formula} if tanks_tell == "batch" else {}
            add(
                batch.pumped,
                "tank",
                0.2 if tanks_tell == "after" else -0.001,
                id=tank.id,
                kg=tank.kg,
                **named,
            )
    left_kg = {(tank.id, batch.id): tank.kg for batch in plan.batches for tank in batch.tanks}
    for run in sorted(plan.runs, key=lambda run: run.start):
        if run.changeover:
            add(run.changeover.start, "machine", id=run.machine, state="changeover", order=run.order)
        filled_kg = 0.0
        for draw in run.draws:
            running = {"id": run.machine, "state": "running", "order": run.order, "filled_kg": filled_kg}
            add(
                draw.start, "machine", **running, **({} if tanks_tell == "nothing" else {"tank": draw.source})
            )
            filled_kg += draw.kg
            add(draw.end, "machine", -0.003, id=run.machine, state="idle", filled_kg=filled_kg)
            left_kg[draw.source, draw.batch] -= draw.kg
            if tanks_tell != "nothing" and left_kg[draw.source, draw.batch] < 0.01:
                add(draw.end, "tank", -0.002, id=draw.source, kg=0, formula=None)
    for discard in plan.discards:
        add(discard.at, "tank", -0.002, id=discard.tank, kg=0, formula=None)
    return sorted(events, key=lambda event: event[0])


def play(story, events, late_min=0.0, until=470):
    """Up to just before the change of shift, which always brings a new plan."""
    for when, subject, payload in events:
        if when + late_min < until:
            if at(when + late_min) > story.now:
                story.wait_until(when + late_min)
            story.send(subject, payload)
    story.wait_until(until)

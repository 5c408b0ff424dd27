"""A plant with mixers through the journal, and through a real broker."""

from pydantic_core import to_json

from replan.daemon.core.messages import Incoming
from replan.daemon.storage.journal import Journal, JournalReader
from replan.daemon.storage.recorder import Start, decisions, recover
from tests.daemon.mixing_story import MixingStory
from tests.filling.cases import at
from tests.support.site import TOOTHPASTE
from tests.support.web import web_client

MIXER = '\n[[plant.mixers]]\nid = "M1"\nbatch_kg = 1000\nmin_batch_kg = 10\nbatch_min = 60\n'


class JournalledStory(MixingStory):
    """Its core is driven through a recorder, as the daemon's is."""

    def __init__(self, journal, *given):
        self.journal, self.recorder, self.decided = journal, None, []
        super().__init__(*given)

    def recover(self):
        self.recorder, _ = recover(self.journal, Start(config=self.config, repeatable=True), self.now)
        self.core = self.recorder.core
        self.journal.commit(self.recorder.entries, snapshot=self.recorder.snapshot())
        self.recorder.entries = []

    def send(self, subject, event):
        if self.recorder is None:
            self.recover()
        self.recorder.accept(Incoming(f"replan/v1/p/in/{subject}", to_json(event), self.now))

    def wait_until(self, minute):
        while (tick := self.core.next_tick()) <= at(minute):
            self.heard += self.recorder.tick(tick)
            while job := self.recorder.take_job(tick):
                self.decided.append(self.recorder.finish(job, job.run(), tick))
                self.heard += self.decided[-1]
        self.now = at(minute)
        self.journal.commit(self.recorder.entries)
        self.recorder.entries = []


def test_the_journal_repeats_every_decision_and_a_kill_loses_nothing(tmp_path):
    with Journal(tmp_path) as journal:
        story = JournalledStory(journal, "FGF", ("M1", "M2"))
        first, *_, last = story.batches
        story.tell("command", None, command="pin", batch=last.id, start=at(300))
        story.wait_until(20)
        story.tell("mixer", first.mixer, state="down", until=at(40))
        for when, status in ((85, "completed"), (100, "rejected")):
            story.wait_until(when)
            before = story.case, story.core.retained()
            story.recover()
            assert (story.case, story.core.retained()) == before
            story.tell("mix", first.id, status=status)
    with JournalReader(tmp_path) as journal:
        recorded = list(decisions(journal))
    assert len(recorded) > 6 and [decision.outgoing for decision in recorded] == story.decided
    for job, result, _ in recorded:
        assert job.run(effort=result.effort).model_dump() == result.model_dump()


def test_batches_are_listed_pinned_and_replaced_through_a_real_broker(site):
    site.configure(plant=TOOTHPASTE + MIXER)
    site.start()
    site.send("mixer", id="M1", state="idle")
    site.send("tank", id="T", kg=0, capacity_kg=1000)
    site.order("1", kg=500)

    def listed():
        lists = site.heard["mixer/M1"]
        return [(batch["id"], batch["firm"]) for batch in lists[-1]["batches"]] if lists else []

    site.until(listed)
    ((first, _),) = listed()
    with web_client() as web:
        url = f"http://{site.http}/api/v1/events/command"
        assert web.post(url, json={"command": "pin", "batch": first}).status_code == 204
        assert "not one of a plan's" in web.post(url, json={"command": "pin", "batch": "X"}).text
    site.until(lambda: listed() == [(first, "pinned")])
    site.send("mixer", id="M1", state="mixing", batch=first)
    site.until(lambda: site.status()["notes"] == {"mixers": f"M1 mixing {first}"})
    site.send("mix", id=first, status="rejected")
    site.until(lambda: listed() and listed()[0][0] != first)
    assert site.planned() == 1 and len(site.heard["rejected"]) == 1

"""Faults are put into the daemon's parts. Each is set aside with an alert, and planning goes on."""

import json
import random
import zlib
from pathlib import Path
from zipfile import ZipFile

import pytest
from pydantic_core import to_json

from replan.daemon.core.containment import bisection
from replan.daemon.core.containment.bisection import blame_for
from replan.daemon.core.core import Core
from replan.daemon.core.messages import Incoming
from replan.daemon.core.publishing import conditions
from replan.daemon.core.publishing.publisher import Publisher
from replan.daemon.core.publishing.shifts import Shifts
from replan.daemon.core.replanning.debouncer import Debouncer
from replan.daemon.core.replanning.deviations import DeviationCheck
from replan.daemon.core.state.facts import FactTable
from replan.daemon.kinds.filling.state import FillingPlantState
from replan.daemon.loading.files import load_config
from replan.daemon.runtime.status import Health, Summary
from replan.daemon.storage.journal import Journal
from replan.daemon.storage.recorder import Start, decisions, recover
from replan.daemon.web.board.moment import moment_of
from replan.solvers import engine
from tests.daemon.story import Story, config
from tests.filling.cases import at, order, tank

pytestmark = pytest.mark.usefixtures("faults_are_expected")

BAD_KG = 13
EVERY_ORDER = {"O0", "O1", "O2", "O3"}


def busy_floor():
    story = Story(policy={"iterations": 100, "drift_min": 10})
    story.send("order", [order(name) for name in sorted(EVERY_ORDER)])
    story.send("tank", [tank(f"T{number}", 1000) for number in range(4)])
    story.wait_until(1)
    return story


def break_when(monkeypatch, owner, name, is_bad=lambda *_, **__: True):
    sound = getattr(owner, name)

    def broken(*args, **keys):
        if is_bad(*args, **keys):
            raise ZeroDivisionError("injected")
        return sound(*args, **keys)

    monkeypatch.setattr(owner, name, broken)


def break_planning(monkeypatch, step, is_bad):
    """From now on `step` fails on a case that `is_bad`."""
    if step == "build":
        build = FillingPlantState.build_case
        break_when(monkeypatch, FillingPlantState, "build_case", lambda *args: is_bad(build(*args)))
    elif step == "solve":
        for name in ("solve", "repair"):
            break_when(monkeypatch, engine, name, lambda case, *_: is_bad(case))
    else:
        break_when(monkeypatch, Publisher, "fresh", lambda _, standing: is_bad(standing.case))


def has_bad_order(case):
    return any(one.kg == BAD_KG for one in case.orders)


def planned(core):
    return {run.order for run in core.plan.runs}


def holding(core):
    return {alert.subject: alert.message for alert in core.alerts.active if alert.code == "set_aside"}


each_step = pytest.mark.parametrize("step", ["build", "solve", "publish"])


@pytest.mark.parametrize("seed", range(20))
def test_bisection_finds_exactly_the_culprits(seed):
    dice, trials = random.Random(seed), []
    things = list(range(dice.randint(1, 500)))
    bad = set(dice.sample(things, min(len(things), dice.randint(1, 4))))

    def trial(included):
        trials.append(included)
        assert not included & bad
        return len(included)

    assert set(blame_for([things[::2], things[1::2]], trial).culprits) == bad
    assert len(trials) <= 6 + 2 * len(bad) * len(things).bit_length()


def test_bisection_blames_nothing_without_evidence_and_says_what_it_has_not_proved(monkeypatch):
    assert blame_for([[1, 2]], len) is None and blame_for([[1, 2]], lambda _: 1 // 0) is None
    monkeypatch.setattr(bisection, "MOST_TRIALS_PER_GROUP", 10)
    blame = blame_for([range(100)], lambda included: 1 // all(thing % 10 for thing in included))
    assert set(range(0, 100, 10)) <= set(blame.culprits) and blame.unproven
    assert all(thing % 10 == 0 for thing in set(blame.culprits) - set(blame.unproven))


@each_step
def test_an_order_that_stops_planning_is_left_out_until_it_changes(monkeypatch, step):
    story = busy_floor()
    break_planning(monkeypatch, step, has_bad_order)
    story.send("order", [{"id": "O1", "kg": BAD_KG}, {"id": "O3", "kg": BAD_KG}, order("new", 100)])
    story.wait_until(2)
    assert planned(story.core) == {"O0", "O2", "new"}
    assert "order O1 is left out" in holding(story.core)["O1"] and "injected" in holding(story.core)["O1"]
    changes = [change for plan in story.published("plan") for change in plan["changes"]]
    assert {c["order"]: c["why"] for c in changes if c["kind"] == "removed"} == {
        "O1": "set aside",
        "O3": "set aside",
    }

    story.core = Core.restored(story.config, story.core.snapshot(), repeatable=True)
    story.send("order", {"id": "O1", "rush": True})  # No cure.
    story.wait_until(600)  # Past a shift change, and the end of an alert that only passes.
    assert [one for one in story.alerts("set_aside") if one[0] == "O1"] == [("O1", True)]

    story.send("order", [{"id": "O1", "kg": 200}, {"id": "O3", "status": "cancelled"}])
    story.wait_until(601)
    assert planned(story.core) == {"O0", "O1", "O2", "new"} and not {"O1", "O3"} & holding(story.core).keys()
    assert {("O1", False), ("O3", False)} <= set(story.alerts("set_aside"))


@each_step
def test_a_tank_is_blamed_rather_than_the_orders_that_need_it(monkeypatch, step):
    story = busy_floor()
    break_planning(monkeypatch, step, lambda case: case.orders and any(t.kg == 7777 for t in case.tanks))
    story.send("tank", tank("odd", 7777))
    story.wait_until(2)
    assert planned(story.core) == EVERY_ORDER and "tank odd is left out" in holding(story.core)["odd"]
    assert not EVERY_ORDER & holding(story.core).keys()


def test_a_machine_that_keeps_sending_a_bad_state_is_not_tried_at_each_report(monkeypatch):
    story = busy_floor()
    break_planning(monkeypatch, "build", lambda case: any(m.formula == "odd" for m in case.machines))
    story.send("order", order("new"))
    for minute in range(2, 42):
        story.send("machine", {"id": "A", "state": "idle", "formula": "odd"})
        story.wait_until(1 + minute / 10)
    assert story.alerts("set_aside") == [("A", True)] and len(story.reasons()) <= 3
    story.send("machine", {"id": "A", "state": "idle", "formula": None})
    story.wait_until(16)
    assert story.alerts("set_aside") == [("A", True), ("A", False)]


def test_an_order_that_cannot_even_be_read_harms_no_other(monkeypatch):
    story = busy_floor()
    break_when(monkeypatch, FactTable, "get", lambda table, name: name == "X" and name in table.open)
    story.send("order", [order("X"), order("new", 100), {"id": "half"}])
    story.wait_until(20)
    assert planned(story.core) == EVERY_ORDER | {"new"} and "X" in holding(story.core)
    assert story.alerts("incomplete_order") == [("half", True)]


def test_the_case_and_the_board_can_be_read_before_and_after_the_next_job(monkeypatch):
    story = busy_floor()
    break_planning(monkeypatch, "build", has_bad_order)
    story.send("order", order("X", BAD_KG))
    health = Health(
        plant="p", policy="live", healthy=True, ready=True, problems=(), broker="", connected=True
    )
    for minute in (2, 3):
        before, summary = story.core.snapshot(), Summary.of(story.core, health, 0, 0)
        moment = story.core.look(lambda core, s=summary: moment_of(core, s, story.now.timestamp()), story.now)
        assert moment.orders.keys() == story.left().keys() == EVERY_ORDER
        assert story.core.snapshot() == before
        story.wait_until(minute)


@each_step
def test_with_nothing_to_blame_it_rests_and_then_recovers(monkeypatch, step):
    story, tries = busy_floor(), []
    with monkeypatch.context() as patch:
        break_planning(patch, step, lambda case: tries.append(case) or True)
        story.send("order", order("new", 100))
        story.wait_until(21)
    assert len(tries) <= 5 * 5 and planned(story.core) == EVERY_ORDER
    assert story.alerts("set_aside") or story.alerts("solver_failed")
    assert not (EVERY_ORDER | {"new"}) & holding(story.core).keys()
    story.wait_until(27)
    assert "new" in planned(story.core)


@pytest.mark.parametrize(
    ("owner", "name", "subject"),
    [
        (DeviationCheck, "of", "review"),
        (DeviationCheck, "of_time_passing", "review"),
        (FillingPlantState, "tidy", "tidying"),
        (FillingPlantState, "published", "floor"),
        (FillingPlantState, "own_alerts", "floor alerts"),
        (FillingPlantState, "_plain_tank_said", "tank T9"),
        (conditions, "of_plan", "plan alerts"),
        (conditions, "of_orders", "orders alerts"),
        (Shifts, "look_from", "shift"),
        (Shifts, "_review", "shift"),
        (Shifts, "_open", "shift"),
    ],
)
def test_a_part_that_always_fails_is_named_and_planning_goes_on(monkeypatch, owner, name, subject):
    story = busy_floor()
    break_when(monkeypatch, owner, name)
    story.send("tank", tank("T9", 10))
    story.send("order", order("new", 100))
    story.wait_until(1500)  # It would never get there if a failed tick stayed due.
    assert "new" in planned(story.core) and (subject, True) in story.alerts("set_aside")


def test_a_timer_that_cannot_be_cleared_does_not_spin(monkeypatch):
    story = busy_floor()
    break_when(monkeypatch, Debouncer, "take")
    story.send("order", order("new", 100))
    story.core.tick(at(2))
    assert not story.core.wants_tick(at(2)) and story.core.next_tick() > at(2)


def test_a_message_that_cannot_be_read_is_rejected_and_named(monkeypatch):
    story = busy_floor()
    break_when(monkeypatch, story.core.intake.decoder, "decode")
    story.send("order", order("new"))
    assert story.alerts("set_aside") == [("replan/v1/p/in/order", True)]
    assert "injected" in story.published("rejected")[0]["reason"]


class Journalled:
    """A daemon's turns, without its broker and threads."""

    def __init__(self, journal, minute, plant=None):
        self.journal, self.now = journal, at(minute)
        self.recorder, self.heard = recover(
            journal, Start(config=plant or config(), repeatable=True), self.now
        )
        self.commit()

    @property
    def core(self):
        return self.recorder.core

    def commit(self):
        snapshot = self.recorder.snapshot()
        self.journal.commit(self.recorder.entries, snapshot=snapshot)
        self.recorder.entries = []

    def send(self, name, event, **keys):
        message = Incoming(f"replan/v1/p/in/{name}", to_json(event), self.now)
        self.heard += self.recorder.accept(message, **keys).outgoing

    def work(self, minute, most_jobs=1000):
        recorder, self.now = self.recorder, at(minute)
        self.heard += recorder.tick(self.now)
        while (most_jobs := most_jobs - 1) >= 0 and (job := recorder.take_job(self.now)):
            try:
                plan = job.run()
            except ZeroDivisionError as error:
                self.heard += recorder.fail(job, repr(error), self.now)
            else:
                self.heard += recorder.finish(job, plan, self.now)
            self.commit()

    def told(self):
        alerts = [json.loads(message.payload) for message in self.heard if message.topic.endswith("/alert")]
        return {alert["subject"]: alert["message"] for alert in alerts if alert["code"] == "set_aside"}


def journalled_floor(journal):
    daemon = Journalled(journal, 0)
    daemon.send("tank", tank("T", 5000))
    daemon.send("order", [order(name) for name in sorted(EVERY_ORDER)])
    daemon.work(1)
    return daemon


@each_step
def test_replay_repeats_the_trials_and_a_restart_tries_the_order_again(monkeypatch, tmp_path, step):
    with Journal(tmp_path) as journal:
        with monkeypatch.context() as patch:
            break_planning(patch, step, has_bad_order)
            daemon = journalled_floor(journal)
            daemon.send("order", order("X", BAD_KG))
            daemon.work(2)
            replayed, entries = daemon.recorder.at_snapshot(journal, oldest=True)
            for entry in entries:
                replayed.enter(entry)
            assert replayed.core.snapshot() == daemon.core.snapshot() and "X" in holding(daemon.core)
            daemon = Journalled(journal, 3)
            daemon.send("order", order("new"))
            daemon.work(4)
            assert planned(daemon.core) == EVERY_ORDER | {"new"} and "X" in daemon.told()
        mended = Journalled(journal, 5)
        mended.work(6)
        assert "X" in planned(mended.core) and "X" not in holding(mended.core)


def test_a_kill_in_the_middle_of_the_trials_starts_them_again(monkeypatch, tmp_path):
    with Journal(tmp_path) as journal:
        daemon = journalled_floor(journal)
        break_planning(monkeypatch, "solve", has_bad_order)
        daemon.send("order", order("X", BAD_KG))
        daemon.work(2, most_jobs=6)
        assert daemon.core.planner.bisection
        daemon = Journalled(journal, 3)
        daemon.work(4)
        assert holding(daemon.core).keys() == {"X"} and planned(daemon.core) == EVERY_ORDER


def test_a_journalled_plan_that_cannot_be_read_back_is_made_again(tmp_path):
    with Journal(tmp_path) as journal:
        revision = journalled_floor(journal).core.plan.revision
        for seq, packed in journal._db.execute("SELECT seq, payload FROM entries WHERE kind = 'plan'"):
            spoilt = zlib.compress(zlib.decompress(packed).replace(b'"end":"2', b'"end":"9'))
            journal._db.execute("UPDATE entries SET payload = ? WHERE seq = ?", (spoilt, seq))
        assert list(decisions(journal)) == []
        daemon = Journalled(journal, 2)
        daemon.work(3)
        assert planned(daemon.core) == EVERY_ORDER and daemon.core.plan.revision > revision
        assert f"the plan of revision {revision}" in daemon.told()["plan"]


def test_a_snapshot_loses_only_the_piece_that_cannot_be_read_back():
    story = busy_floor()
    state, revision = json.loads(story.core.snapshot()), story.core.plan.revision
    state["planner"]["active"]["plan"]["runs"][0]["end"] = "never"
    story.core = Core.restored(story.config, to_json(state), repeatable=True)
    story.wait_until(2)
    assert planned(story.core) == EVERY_ORDER and story.core.plan.revision == revision + 1
    assert "reading back planner.active of the saved state" in holding(story.core)["snapshot"]


def test_a_snapshot_that_cannot_be_written_loses_no_order(monkeypatch, tmp_path):
    with Journal(tmp_path) as journal:
        daemon = journalled_floor(journal)
        break_when(monkeypatch, Core, "snapshot")
        daemon.recorder.stop(at(2))
        daemon.commit()
        daemon = Journalled(journal, 3)
        daemon.send("order", order("new"))
        daemon.work(4)
        assert planned(daemon.core) == EVERY_ORDER | {"new"}
        assert "writing a snapshot failed" in daemon.told()["snapshot"]


def test_an_unreadable_entry_or_plant_file_in_the_journal_is_passed_over(tmp_path):
    with Journal(tmp_path) as journal:
        journalled_floor(journal)
        journal._db.execute("UPDATE snapshots SET start = '{}'")
        journal._db.execute("INSERT INTO entries VALUES (NULL, ?, 'links', '', '[', 0)", (at(1).timestamp(),))
        daemon = Journalled(journal, 2)
        assert planned(daemon.core) == EVERY_ORDER and daemon.told().keys() == {"journal", "plant file"}


def test_a_journal_on_which_the_first_release_died_at_every_start_is_planned_from(tmp_path):
    """It holds tank T1 and order X, which is due on 2200-12-31."""
    with ZipFile(Path(__file__).with_name("due-2200-first-release.zip")) as archive:
        archive.extractall(tmp_path)
    with Journal(tmp_path) as journal:
        daemon = Journalled(journal, 600, load_config(tmp_path / "plant.toml"))
        daemon.send("order", {"id": "W", "formula": "MINT", "size_g": 100, "kg": 900, "due": at(3000)})
        daemon.work(601)
    assert "W" in planned(daemon.core) and "X" in planned(daemon.core) | holding(daemon.core).keys()

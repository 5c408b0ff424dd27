"""The plant against a real `replan run` on a real Mosquitto, and the replay of the journals that leaves."""

import json
import socket
import sqlite3
from contextlib import closing

import pytest

from replan.daemon.config.plant_file import Address
from replan.simulator.studies.broker import daemon_at
from replan.simulator.studies.loading import load_scenario, scenario_for
from replan.simulator.studies.recording import recording_in
from replan.simulator.studies.replay import outside_events, recorded_config, reproduce
from replan.simulator.studies.run import run
from replan.simulator.studies.trace import Trace
from replan.solvers.model.errors import InputError
from tests.simulator.plants import Played
from tests.support.waiting import until


def through_broker(site, scenario, speed=None, tell=print):
    trace = Trace(scenario, scenario.days)
    with daemon_at(Address("127.0.0.1", site.port), scenario, speed, tell) as (scenario, scheduler):
        return run(scenario, scheduler, 1, trace), trace


def test_the_same_orders_finish_on_the_same_machines_and_the_journal_replays(site, replan, tmp_path):
    site.start("--clock", "simulated")
    day = load_scenario("toothpaste-day")
    outcome, trace = through_broker(site, day)
    assert trace.finishes == Played(day).trace.finishes and len(trace.finishes) > 10
    with pytest.raises(InputError, match="empty --state-dir"):
        through_broker(site, day)

    with recording_in(tmp_path / "state") as recording:
        found = reproduce(recording)
        history = scenario_for(
            recorded_config(recording), {"name": "r"} | outside_events(recording), "replay"
        )
    assert found.reproduced == found.plans == outcome.kpis["plans"]
    assert {order.id for order in history.orders} == {order.id for order in day.orders}
    assert [event.id for event in history.events if event.type == "order"] == ["RUSH-1", "1014"]
    assert [(e.machine, e.minutes) for e in history.events if e.type == "breakdown"] == [("E", 360)]
    assert not [event for event in history.events if event.type == "delivery"]

    other = json.loads(replan("replay", "state", "--policy", "edd", "--json", "--out", "again.toml").stdout)
    assert other["other"]["policy"] == "edd" and other["other"]["kpis"]["plans"] == 4
    assert other["recorded"]["kpis"]["work_done"] == pytest.approx(outcome.kpis["work_done"], rel=0.1)
    assert Played(load_scenario(tmp_path / "again.toml")).kpis == other["recorded"]["kpis"]


def test_the_stops_in_a_journal_become_stop_events(site, tmp_path):
    site.start("--clock", "simulated")
    stop = '{ at = "07:00", type = "stop", machine = "A", minutes = 12, reason = "jam" }'
    (tmp_path / "s.toml").write_text(f'based_on = "toothpaste-day"\ndays = 0.1\nevents = [{stop}]')
    through_broker(site, load_scenario(tmp_path / "s.toml"))
    with recording_in(tmp_path / "state") as recording:
        [event] = [event for event in outside_events(recording)["events"] if "machine" in event]
    assert (event["type"], event["machine"], event["minutes"], event["reason"]) == ("stop", "A", 12, "jam")


def test_a_plainly_started_daemon_is_driven_too_and_its_timed_searches_are_reproduced(site, replan, tmp_path):
    (tmp_path / "quick.toml").write_text("seconds = 0.05")
    site.start("--policy", "quick.toml")
    told = []
    outcome, _ = through_broker(site, load_scenario("toothpaste-day"), speed=30_000, tell=told.append)
    assert outcome.kpis["orders_done"] >= 5 and outcome.kpis["rejected_messages"] == 0
    assert "--clock simulated" in told[-1]
    site.until(lambda: any(plan["revision"] >= 3 for plan in site.heard["plan"]))
    site.kill()
    site.start("--policy", "quick.toml")
    site.order("after the restart")
    until(lambda: "after the restart" in json.dumps(site.heard["plan"][-1]))
    with pytest.raises(InputError, match=r"already has \d+ open orders"):
        through_broker(site, load_scenario("toothpaste-day"))
    site.stop()

    before = {path.name: path.read_bytes() for path in (tmp_path / "state").iterdir()}
    with recording_in(tmp_path / "state") as recording:
        found = reproduce(recording)
    assert found.reproduced == found.plans >= 4
    assert before == {path.name: path.read_bytes() for path in (tmp_path / "state").iterdir()}

    with closing(sqlite3.connect(tmp_path / "state/journal.sqlite")) as db, db:
        db.execute("""UPDATE entries SET payload = CAST(replace(payload, '5200', '4200') AS BLOB)
            WHERE kind = 'message'""")
    tampered = replan("replay", "state")
    assert tampered.returncode == 1 and "Revision 2" in tampered.stdout


def test_what_is_missing_is_named(tmp_path):
    with socket.socket() as deaf, pytest.raises(InputError, match="no broker answers"):
        deaf.bind(("127.0.0.1", 0))
        with daemon_at(Address(*deaf.getsockname()), load_scenario("toothpaste-day"), None, print):
            pass
    with pytest.raises(InputError, match=r"has no journal\.sqlite"), recording_in(tmp_path):
        pass
    (tmp_path / "journal.sqlite").write_text("not a database, " * 20)
    with pytest.raises(InputError, match="cannot be read as a journal"), recording_in(tmp_path):
        pass

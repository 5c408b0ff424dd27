"""A real `replan run` on a real Mosquitto."""

import json
import resource
import sqlite3
from contextlib import closing

import pytest

from replan.daemon.storage.journal import JournalReader
from replan.daemon.storage.recorder import decisions
from tests.support.site import TOOTHPASTE, replan
from tests.support.traffic import run_through_troubles
from tests.support.waiting import until


def test_sigterm_ends_it_cleanly_and_a_restart_has_the_same_plan(site):
    site.start()
    site.send("order", id="bad", kg=-1)
    site.send("tank", id="T", formula="C", kg=1000)
    site.order("1")
    until(lambda: site.planned() == 1 and site.heard["rejected"])
    assert site.get("/api/v1/plan").json()["runs"][0]["order"] == "1"
    assert site.get("/api/v1/rejections").json() == site.heard["rejected"]
    assert site.get("/api/v1/revisions").json()[0]["reason"] == "new order 1"
    assert 'replan_events_total{outcome="rejected"} 1.0' in site.get("/metrics").text
    asked = replan("status", "--http", site.http)
    assert (asked.returncode, asked.stdout.splitlines()[0]) == (0, "toothpaste: ready, policy live")
    site.stop()
    until(lambda: site.heard["status"][-1] == {"state": "offline"})
    last = site.heard["plan"][-1]
    site.heard["plan"].clear()
    site.start()
    assert site.heard["plan"][0] == last
    events = [json.loads(line)["event"] for line in (site.folder / "log").read_text().splitlines()]
    assert {"message_rejected", "plan_published", "stopped"} <= set(events)
    with closing(sqlite3.connect(site.folder / "state/journal.sqlite")) as journal:
        assert b'"bad"' in journal.execute("SELECT payload FROM messages").fetchone()[0]


def test_nothing_is_lost_or_counted_twice_through_kills_restarts_and_cuts(site):
    faults, _ = run_through_troubles(site, seed=1, total=1500, kills=3, restarts=1, cuts=1)
    assert faults == []
    with JournalReader(site.folder / "state") as journal:
        recorded = list(decisions(journal))
    assert {decision.job.stage for decision in recorded} >= {"search"}
    for job, result, _ in recorded:
        assert job.run(effort=result.effort).model_dump() == result.model_dump()


def test_a_second_daemon_on_the_same_state_is_refused(site):
    site.start()
    assert site.launch().wait(60) == 2
    assert "another replan is running" in (site.folder / "log").read_text()


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
def test_it_waits_for_the_broker_and_tells_when_that_has_lost_its_state(site, protocol):
    site.configure(f'[mqtt]\nprotocol = "{protocol}"')
    site.broker.stop()
    site.launch()
    site.until(lambda: site.logged("broker_unreachable"))
    site.until(lambda: (site.get("/healthz").status_code, site.get("/readyz").status_code) == (200, 503))
    site.broker.start()
    site.until(lambda: site.get("/readyz").is_success)
    site.send("tank", id="T", formula="C", kg=1000)
    site.kill()
    site.order("sent while it was away")
    site.start()
    site.until(lambda: site.planned() == 1)
    assert site.status()["alerts"] == []

    site.broker.stop(forget=True)
    site.heard["plan"].clear()
    site.broker.start()
    site.until(lambda: site.planned() == 1 and site.status()["alerts"])
    assert [(alert["code"], alert["subject"]) for alert in site.status()["alerts"]] == [
        ("possible_gap", "broker")
    ]
    site.order("2")
    site.until(lambda: site.planned() == 2)


@pytest.mark.parametrize("trouble", ["full", "stalled"])
def test_without_a_disk_it_acknowledges_nothing_and_then_resumes(site, trouble):
    """A limit on the size of its files stands for a full disk, and a held write lock for a stalled one."""

    def limit_files(size):
        resource.prlimit(site.daemon.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def withhold_the_disk_from(order):
        limit_files(1) if trouble == "full" else other.execute("BEGIN IMMEDIATE")
        site.order(order)
        site.until(lambda: "the journal cannot be written" in site.get("/healthz").text)
        assert site.get("/healthz").status_code == 503

    site.start()
    site.send("tank", id="T", formula="C", kg=1000)
    with closing(sqlite3.connect(site.folder / "state/journal.sqlite", timeout=60)) as other:
        withhold_the_disk_from("1")
        limit_files(resource.RLIM_INFINITY)
        other.rollback()
        site.until(lambda: site.planned() == 1 and site.get("/readyz").is_success)
        withhold_the_disk_from("2")
        site.kill()
    site.start()
    site.until(lambda: site.planned() == 2)


def test_a_flood_of_bad_messages_blocks_nothing_and_floods_nothing(site):
    site.start()
    for number in range(3000):
        site.listener.publish("order", b"\xff{%d" % number)
    site.listener.publish("order", b"x" * 3_000_000)
    site.send("tank", id="T", formula="C", kg=1000)
    site.order("1")
    site.until(lambda: site.planned() == 1)
    assert site.status()["events"] == {"applied": 2, "repeated": 0, "rejected": 3001}
    assert 20 <= len(site.heard["rejected"]) < 200 and len(site.logged("message_rejected")) < 200


def test_a_retained_value_and_its_clearing_change_nothing(site):
    site.start()
    site.send("tank", id="T", formula="C", kg=1000)
    site.order("1", kg=10, retain=True)
    site.send("order", id="1", kg=20)
    site.until(lambda: site.applied() == 3)
    site.stop()
    site.start()
    site.until(lambda: site.applied() == 4)
    site.listener.publish("order", b"", retain=True)
    site.order("2")
    site.until(lambda: site.planned() == 2)
    assert {run["order"]: run["kg"] for run in site.heard["plan"][-1]["runs"]} == {"1": 20, "2": 10}
    assert site.heard["rejected"] == []


def test_a_backup_taken_while_running_restores_under_a_changed_plant_file(site):
    site.start()
    site.send("tank", id="T", formula="C", kg=1000)
    site.order("1")
    site.until(lambda: site.planned() == 1)
    assert replan("backup", site.folder / "state", site.folder / "copy").returncode == 0
    assert "exists already" in replan("backup", site.folder / "state", site.folder / "copy").stderr
    site.order("after the backup")
    site.until(lambda: site.planned() == 2)
    site.kill()
    site.configure(plant=TOOTHPASTE.replace('id = "E"', 'id = "F"'))
    site.start("--state-dir", "copy")
    site.until(lambda: site.planned() == 1 and site.alerts("possible_gap") and site.heard["machine/F"])
    revisions = [plan["revision"] for plan in site.heard["plan"]]
    assert revisions == sorted(revisions) and site.heard["machine/E"][-1] is None


def test_status_says_when_no_daemon_answers(site):
    asked = replan("status", "--http", site.http)
    assert (asked.returncode, f"no daemon answers at {site.http}" in asked.stderr) == (1, True)

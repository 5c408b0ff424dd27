"""The daemon through a real Mosquitto on loopback, on synthetic events.

Run from the repository's root: python -m benchmarks.live {faults,reaction,intake,endurance} [--help]
Each prints one JSON document. It needs Linux, Mosquitto and the `dev` extra.
"""

import argparse
import json
import multiprocessing
import random
import re
import signal
import sqlite3
import statistics
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path

import paho.mqtt.client as mqtt
from pydantic_core import to_json

from replan.daemon.loading.files import load_config
from replan.daemon.storage.recorder import WORK_PER_SNAPSHOT
from replan.solvers.documents import case_from, plan_from
from replan.solvers.engine import check
from tests.support.site import ROOT, TOOTHPASTE, Site
from tests.support.traffic import events, run_through_troubles
from tests.support.waiting import until

WINDOW = 200
"""Messages in flight, as in configs/mosquitto."""


def faults(site, given):
    found, counts = run_through_troubles(
        site, given.seed, given.events, given.kills, given.restarts, given.cuts
    )
    return {"faults": found, "events": counts, "plans_heard": len(site.heard["plan"])}


def _plant_with(copies):
    head, *machines = TOOTHPASTE.split("[[plant.machines]]")
    renamed = (re.sub(r'id = "(\w)"', rf'id = "\g<1>{n}"', text) for n in range(copies) for text in machines)
    return "[[plant.machines]]".join([head, *renamed])


def _fill_the_order_book(site, machines, count, dice):
    now, orders = datetime.now(UTC), []
    for number in range(count):
        size_g = dice.choice(dice.choice(machines).sizes_g)
        due = now + timedelta(days=dice.randint(1, 7))
        told = {"formula": f"F{dice.randrange(count // 6)}", "kg": size_g * dice.randint(5, 30)}
        orders.append({"id": f"O{number}", "size_g": size_g, "due": due, **told})
    tanks = [{"id": f"T{order['id']}", "formula": order["formula"], "kg": order["kg"]} for order in orders]
    site.listener.publish("tank", tanks)
    site.listener.publish("order", orders)
    site.until(lambda: site.planned() == count and not site.status()["solving"])


def _time_a_breakdown(site, machine, during_search):
    """Seconds until a plan arrives that has no work on the machine while it is down."""
    if during_search:
        site.send("command", command="replan")
        site.until(lambda: site.status()["solving"])
        time.sleep(0.3)
    back, plans = datetime.now(UTC) + timedelta(days=3), site.heard["plan"]
    seen, began = len(plans), time.monotonic()
    site.listener.publish("machine", {"id": machine, "state": "down", "until": back})
    site.until(lambda: any(f"{machine} is down" in plan["reason"] for plan in plans[seen:]))
    number = next(n for n in range(seen, len(plans)) if f"{machine} is down" in plans[n]["reason"])
    seconds, plan = site.heard_at["plan"][number] - began, plans[number]
    case = case_from(site.get("/api/v1/case").json() | {"now": plan["now"]}, "the daemon's case")
    assert check(case, plan_from(plan, case.kind, "the repaired plan")) == []
    site.send("machine", id=machine, state="idle")
    site.until(lambda: f"{machine} is back" in plans[-1]["reason"] and not site.status()["solving"])
    for number in range(seen, len(plans)):  # Hundreds of large plans would slow the listener down.
        plans[number] = {"reason": plans[number]["reason"]}
    return seconds


def in_ms(times):
    return {
        "median_ms": round(1000 * statistics.median(times)),
        "p95_ms": round(1000 * statistics.quantiles(times, n=20, method="inclusive")[-1]),
    }


def reaction(site, given):
    site.configure(plant=_plant_with(max(1, given.orders // 120)), policy=f"seconds = {given.search_s}")
    machines, result = load_config(site.folder / "plant.toml").plant.machines, {"orders": given.orders}
    site.start()
    _fill_the_order_book(site, machines, given.orders, random.Random(given.seed))
    for during_search in (False, True):
        names = [machines[trial % len(machines)].id for trial in range(given.trials)]
        times = [_time_a_breakdown(site, name, during_search) for name in names]
        result["during_a_search" if during_search else "at_rest"] = in_ms(times)
    return result


def _bare_subscriber(port, count, orders, rate):
    """It subscribes, leaves, and is timed while it drains its queue."""
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "bare", clean_session=False)
    client.on_subscribe = lambda *_: client.disconnect()
    client.connect("127.0.0.1", port)
    client.subscribe(f"{ROOT}/in/#", 1)
    client.loop_forever()
    orders.send("subscribed")
    orders.recv()
    heard = []

    def hear(*_):
        heard.append(time.monotonic())
        if len(heard) == count:
            client.disconnect()

    client.on_message = hear
    client.connect("127.0.0.1", port)
    client.loop_forever()
    rate.value = count / (heard[-1] - heard[0])


def _publish(site, stream):
    for name, event in stream:
        last = site.listener.publish(name, to_json(event))
        if last.mid % 2000 == 0:
            last.wait_for_publish()
    last.wait_for_publish()


def _bare_rate(site, stream, count):
    """Also queues the events for the daemon, which is stopped meanwhile."""
    processes = multiprocessing.get_context("spawn")
    (ours, theirs), rate = processes.Pipe(), processes.Value("d")
    bare = processes.Process(target=_bare_subscriber, args=(site.port, count, theirs, rate), daemon=True)
    bare.start()
    ours.recv()
    _publish(site, islice(stream, count))
    ours.send("drain")
    bare.join()
    return rate.value


def _journalled(db):
    """Counted by the ends of the tables, so that asking often costs the daemon next to nothing."""
    query = "SELECT (SELECT max(id) FROM backlog) - (SELECT min(id) FROM backlog) + 1, max(seq) FROM entries"
    return sum(count or 0 for count in db.execute(query).fetchone())


def _daemon_rates(site, count, total):
    """Until the last event is committed, and until it is applied as well."""
    with closing(sqlite3.connect(site.folder / "state/journal.sqlite")) as db:
        before, began = _journalled(db), time.monotonic()
        site.daemon.send_signal(signal.SIGCONT)
        until(lambda: _journalled(db) >= before + count, 600, every_s=0.01)
        # Ticks and plans are entries too, so the count above may be reached a few messages early.
        exact = "SELECT (SELECT count(*) FROM backlog) + (SELECT count(*) FROM messages)"
        committed_at = time.monotonic()
        while db.execute(exact).fetchone()[0] < total:
            committed_at = time.monotonic()
    until(lambda: site.applied() == total, 600, every_s=0.1)
    return count / (committed_at - began), count / (time.monotonic() - began)


def intake(site, given):
    """In each round a bare subscriber, and then the daemon, drain the same queued events."""
    site.configure("[mqtt]\nkeepalive_s = 600", policy="")
    site.start()
    stream, rounds = events(given.seed, given.events * given.rounds, datetime.now(UTC)), []
    for done in range(1, given.rounds + 1):
        site.until(lambda: not site.status()["solving"])
        site.daemon.send_signal(signal.SIGSTOP)
        bare = _bare_rate(site, stream, given.events)
        rounds.append((bare, *_daemon_rates(site, given.events, done * given.events)))
    bare, durable, applied = (statistics.median(rates) for rates in zip(*rounds, strict=True))
    return {
        "bare_per_s": round(bare),
        "durable_per_s": round(durable),
        "applied_per_s": round(applied),
        "ratio": round(durable / bare, 2),
        "ratio_by_round": [round(ours / theirs, 2) for theirs, ours, _ in rounds],
    }


def _resident_mb(pid):
    return round(int(re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024)


def _apply(site, stream, count):
    total = site.applied() + count
    _publish(site, islice(stream, count))
    until(lambda: site.applied() == total, 600, every_s=0.2)


def _restart_s(site):
    applied = site.applied()
    site.kill()
    began = time.monotonic()
    site.start()
    ready_s = round(time.monotonic() - began, 2)
    assert site.applied() == applied
    return ready_s


def endurance(site, given):
    """Each start takes a snapshot, so the later kills fall ever further from one, up to the next."""
    site.configure(policy="")
    site.start()
    tails = [WORK_PER_SNAPSHOT * tenth // 10 for tenth in range(1, 11)]
    stream, memory_mb = events(given.seed, given.events + sum(tails), datetime.now(UTC)), []
    for _ in range(10):
        _apply(site, stream, given.events // 10)
        memory_mb.append(_resident_mb(site.daemon.pid))
    journal_mb, ready_s = round(site.status()["journal_bytes"] / 1e6), [_restart_s(site)]
    for tail in tails:
        _apply(site, stream, tail)
        ready_s.append(_restart_s(site))
    return {"memory_mb_by_tenth": memory_mb, "journal_mb": journal_mb, "ready_after_kills_s": ready_s}


SIZES = {
    faults: {"events": 20_000, "kills": 50, "restarts": 5, "cuts": 5},
    reaction: {"orders": 120, "trials": 20, "search_s": 2.0},
    intake: {"events": 20_000, "rounds": 7},
    endurance: {"events": 1_000_000},
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for benchmark, sizes in SIZES.items():
        command = commands.add_parser(benchmark.__name__)
        command.set_defaults(benchmark=benchmark)
        for name, size in (sizes | {"seed": 1, "window": WINDOW}).items():
            command.add_argument(f"--{name.replace('_', '-')}", type=type(size), default=size)
    given = parser.parse_args()
    window = f"max_inflight_messages {given.window}"
    with tempfile.TemporaryDirectory() as folder, Site(Path(folder), window) as site:
        result = given.benchmark(site, given)
    print(json.dumps(result))
    raise SystemExit(bool(result.get("faults")))


if __name__ == "__main__":
    main()

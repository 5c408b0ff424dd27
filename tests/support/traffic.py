"""Seeded, synthetic events for the toothpaste example, and a run of them through a troubled site."""

import random
import time
from datetime import UTC, datetime, timedelta
from itertools import count, groupby, islice

from pydantic_core import to_json

from replan.daemon.core.core import Core
from replan.daemon.core.messages import Incoming
from replan.daemon.loading.files import load_config
from replan.daemon.storage.journal import JournalReader
from replan.daemon.storage.recorder import Recorder
from tests.support.site import ROOT

SIZES_G = {"A": 80, "B": 90, "C": 40, "D": 80, "E": 160}


def _facts(dice):
    """Each machine works through orders, draws on its own tank, and has it refilled by a batch."""
    for number in count():
        machine = dice.choice("ABCDE")
        order, tank, formula = f"O{number}", f"T{machine}", f"F{machine}"
        told = {"formula": formula, "size_g": SIZES_G[machine], "kg": 400, "due": "2100-01-01"}
        yield "order", {"id": order, **told}
        yield "order", {"id": f"W{number % 40}", **told, "kg": dice.randrange(5, 50)}
        yield "mix", {"id": f"M{number}", "formula": formula, "kg": 3000, "ready": "2100-01-01"}
        yield "mix", {"id": f"M{number}", "status": "completed", "tanks": [{"id": tank, "kg": 3000}]}
        for filled_kg in range(0, 400, 30):
            yield (
                "machine",
                {"id": machine, "state": "running", "order": order, "tank": tank, "filled_kg": filled_kg},
            )
        yield "machine", {"id": machine, "state": "idle", "order": None, "filled_kg": 400}
        yield "order", {"id": order, "status": "done"}


def events(seed, total, start):
    """They lie a millisecond apart, and end at `start`."""
    for number, (name, facts) in enumerate(islice(_facts(random.Random(seed)), total)):
        at = start - timedelta(milliseconds=total - number)
        yield name, {"event_id": f"e{number}", "source": "mes", "seq": number, "at": at, **facts}


def journalled_core(folder):
    with JournalReader(folder / "state") as journal:
        recorder, entries = Recorder.at_snapshot(journal)
        for entry in entries:
            recorder.enter(entry)
    return recorder.core


def run_through_troubles(site, seed, total, kills, restarts, cuts):
    """Returns the faults found, and the daemon's counts of events."""
    dice, start = random.Random(seed), datetime.now(UTC)
    troubles = ["kill"] * kills + ["restart"] * restarts + ["cut"] * cuts
    dice.shuffle(troubles)
    site.through_a_proxy()
    site.configure("[mqtt]\nkeepalive_s = 1")
    site.start()
    undisturbed = Core(load_config(site.folder / "plant.toml"), start)
    stream, share = events(seed, total, start), total // (len(troubles) + 1)

    def send(count):
        for name, event in islice(stream, count):
            site.listener.publish(name, event)
            undisturbed.receive(Incoming(f"{ROOT}/in/{name}", to_json(event), start))

    for trouble in troubles:
        send(before := dice.randrange(share))
        time.sleep(dice.uniform(0, 0.03))
        if trouble == "kill":
            site.kill()
            send(share - before)
            site.launch()
        elif trouble == "restart":
            site.broker.stop()
            send(share - before)
            site.broker.start()
            site.until(site.listener.client.is_connected)  # Or later events would overtake those that wait.
        else:
            site.proxy.cut()
            send(share - before)
            site.until(lambda: not site.status().get("connected"))
            site.proxy.mend()
        site.until(lambda: site.status().get("connected"))
    send(total)
    site.until(lambda: (site.applied() or 0) >= total, 120 + total / 100)
    site.until(lambda: site.heard["plan"] and not site.status()["solving"])
    counts = site.status()["events"]
    site.kill()
    revisions = [revision for revision, _ in groupby(plan["revision"] for plan in site.heard["plan"])]
    reasons = {(plan["revision"], plan["now"]) for plan in site.heard["plan"]}
    checks = {
        "events were lost or applied twice": counts["applied"] == total and not counts["rejected"],
        "the state differs": journalled_core(site.folder).case(start) == undisturbed.case(start),
        f"revisions did not only rise: {revisions}": revisions == sorted(revisions),
        "a revision was used twice": len(reasons) == len(set(revisions)),
    }
    return [fault for fault, holds in checks.items() if not holds], counts

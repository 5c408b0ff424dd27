"""How long a rejected batch takes to bring a plan with its replacement, through a real Mosquitto on loopback.

Run from the repository's root: python -m benchmarks.mixing_live FOLDER [--help]
FOLDER holds the synthetic mixing cases. It prints one JSON document, and needs what benchmarks.live needs.
"""

import argparse
import json
import random
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

from benchmarks.live import WINDOW, in_ms
from replan.daemon.storage.journal import JournalReader
from replan.daemon.storage.recorder import decisions
from replan.solvers.documents import case_from, plan_from
from replan.solvers.engine import check
from tests.support.site import Site


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + "}"
    return "[" + ", ".join(map(_toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def _is_at_rest(site):
    return not site.status()["solving"]


def _open_the_plant(site, data, search_s):
    """The case's due dates move with its `now` to the present."""
    keys = "".join(f"{key} = {_toml(value)}\n" for key, value in data["plant"].items())
    site.configure(plant=f'kind = "filling"\n[plant]\n{keys}', policy=f"seconds = {search_s}")
    site.start()
    case = case_from(data, "the case")
    later = datetime.now(UTC) - case.now
    site.listener.publish("tank", data["tanks"])
    site.listener.publish("machine", data["machines"])
    formulas = {state.id: state.formula for state in case.mixers}
    idle = [
        {"id": mixer.id, "state": "idle", "formula": formulas.get(mixer.id)} for mixer in case.plant.mixers
    ]
    site.listener.publish("mixer", idle)
    orders = zip(data["orders"], case.orders, strict=True)
    site.listener.publish("order", [told | {"due": order.due + later} for told, order in orders])
    site.until(lambda: site.planned() == len(case.orders) and _is_at_rest(site), 600)


def _time_a_rejection(site, dice, during_search):
    """A mixer's next batch starts and is rejected. Returns the seconds until the plan, and the plan."""
    plans = site.heard["plan"]
    drawn = {draw["batch"] for run in plans[-1]["runs"] for draw in run["draws"]}
    firsts = {batch["mixer"]: batch for batch in reversed(plans[-1]["batches"])}
    batch = dice.choice([batch for _, batch in sorted(firsts.items()) if batch["id"] in drawn])
    site.send("mix", id=batch["id"], status="started")
    time.sleep(0.7)  # For the lull after which a start is reviewed.
    site.until(lambda: _is_at_rest(site))
    if during_search:
        site.send("command", command="replan")
        site.until(lambda: not _is_at_rest(site))
        time.sleep(0.3)
    seen, reason, began = len(plans), f"batch {batch['id']} is rejected", time.monotonic()
    site.listener.publish("mix", {"id": batch["id"], "status": "rejected"})
    site.until(lambda: any(reason in plan["reason"] for plan in plans[seen:]))
    number = next(n for n in range(seen, len(plans)) if reason in plans[n]["reason"])
    seconds, plan = site.heard_at["plan"][number] - began, plans[number]
    assert batch["id"] not in {each["id"] for each in plan["batches"]} and not plan["unscheduled"]
    site.until(lambda: _is_at_rest(site))
    for number in range(len(plans) - 1):  # Hundreds of large plans would slow the listener down.
        plans[number] = {"reason": plans[number]["reason"]}
    return seconds, plan


def _check(site, plans):
    """Each against the case from which the daemon made it, as its journal has that."""
    with JournalReader(site.folder / "state") as journal:
        cases = {decision.job.case.now: decision.job.case for decision in decisions(journal)}
    for data in plans:
        plan = plan_from(data, "filling", "the repaired plan")
        assert check(cases[plan.now], plan) == []


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--case", default="week-001")
    parser.add_argument("--trials", type=int, default=30)
    parser.add_argument("--search-s", type=float, default=2.0)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    data, dice = json.loads((given.folder / f"{given.case}.json").read_text()), random.Random(given.seed)
    result, plans = {"case": given.case, "orders": len(data["orders"]), "trials": given.trials}, []
    with (
        tempfile.TemporaryDirectory() as folder,
        Site(Path(folder), f"max_inflight_messages {WINDOW}") as site,
    ):
        _open_the_plant(site, data, given.search_s)
        for name, during_search in (("at_rest", False), ("during_a_search", True)):
            trials = [_time_a_rejection(site, dice, during_search) for _ in range(given.trials)]
            times = [seconds for seconds, _ in trials]
            result[name] = in_ms(times) | {"worst_ms": round(1000 * max(times))}
            plans += (plan for _, plan in trials)
        site.stop()
        _check(site, plans)
    print(json.dumps(result))


if __name__ == "__main__":
    main()

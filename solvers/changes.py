"""How a plan differs from the one before, and why."""

from collections.abc import Iterator

from replan.solvers.model.plan import Change, Plan, Run
from replan.solvers.model.times import minutes_between, say_duration

NOTABLE_SHIFT_MIN = 15


def _why_moved(old: Run, new: Run, after: Plan) -> str:
    outage = next((w for w in after.warnings if w.code == "machine_down" and w.subject == old.machine), None)
    sooner_min = minutes_between(new.end, old.end)
    reasons = (
        (new.running, "the floor has started it there"),
        (new.pinned, "pinned by the planner"),
        (outage, outage.message if outage else ""),
        (new.rush and not old.rush, "it is now a rush order"),
        (old.late_min and not new.late_min, "it is on time there"),
        (old.changeover and not new.changeover, "it needs no changeover there"),
        (new.overtime_min < old.overtime_min, "it needs less overtime there"),
        (sooner_min >= NOTABLE_SHIFT_MIN, f"it ends {say_duration(abs(sooner_min))} sooner"),
    )
    return next((text for holds, text in reasons if holds), "it makes room for other orders")


def _why_shifted(old: Run, new: Run, newcomers: list[str]) -> str:
    if new.start < old.start:
        return "the machine and its material are ready sooner"
    if newcomers:
        return f"order {newcomers[-1]} now goes before it"
    return "it waits longer for material" if new.wait_min > old.wait_min else "the machine is free later"


def _changes(before: Plan, after: Plan) -> Iterator[Change]:
    old_runs = {run.key: run for run in before.runs}
    machine, newcomers, latest_old_start = "", list[str](), None
    for run in after.runs:
        if run.machine != machine:
            machine, newcomers, latest_old_start = run.machine, [], None
        old = old_runs.pop(run.key, None)
        change = Change(
            order=run.order,
            step=run.step,
            step_label=run.step_label,
            kind="added",
            to_machine=machine,
            to_start=run.start,
            why=run.reason,
        )
        if old is None:
            newcomers.append(run.order)
            yield change
            continue
        was = {"from_machine": old.machine, "from_start": old.start}
        if old.machine != machine:
            newcomers.append(run.order)
            yield change.model_copy(update={**was, "kind": "moved", "why": _why_moved(old, run, after)})
        elif latest_old_start and old.start < latest_old_start:
            yield change.model_copy(update={**was, "kind": "resequenced", "why": _why_moved(old, run, after)})
        else:
            latest_old_start = old.start
            if not run.running and abs(minutes_between(old.start, run.start)) >= NOTABLE_SHIFT_MIN:
                yield change.model_copy(
                    update={**was, "kind": "shifted", "why": _why_shifted(old, run, newcomers)}
                )
    reasons = {left.order: left.reason for left in after.unscheduled}
    planned = {run.order for run in after.runs}
    for old in old_runs.values():
        gone = "done or replaced" if old.order in planned else "no longer open"
        yield Change(
            order=old.order,
            step=old.step,
            step_label=old.step_label,
            kind="unscheduled" if old.order in reasons else "removed",
            from_machine=old.machine,
            from_start=old.start,
            why=reasons.get(old.order, gone),
        )


def changes_between(before: Plan, after: Plan) -> tuple[Change, ...]:
    return tuple(_changes(before, after))

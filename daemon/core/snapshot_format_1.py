"""The migration of a first release's snapshot, whose rows were lists, to format 2."""

import math
from typing import Any

Data = dict[str, Any]

_ROWS = {
    "machines": "at state since order took_at until changeover_left_min state_told_at order_told_at",
    "setups": "setting",
    "workdays": "day_start crewed at orders",
    "mounts": "tank dry",
    "levels": "kg at formula hold",
    "pulls": "share",
    "last_runs": "order",
    "passages": "stage worked at",
    "spreads": "marker left_min worked_min finished",
}


def _named(names: str, row: list[Any]) -> Data:
    return dict(zip(names.split(), row, strict=True))


def _each_named(names: str, rows: Data) -> Data:
    return {key: _named(names, row) for key, row in rows.items()}


def from_format_1(old: Data) -> Data:
    now, watch_at, tidy_at, has_connected, gap_at, struck_off = old["core"]
    event_ids, (counters, deadlines), counts = old["intake"]
    links, former_filters = old["wiring"]
    return {
        "format_version": 2,
        "timers": {"now": now, "watch_at": watch_at, "tidy_at": tidy_at, "gap_at": gap_at},
        "has_connected": has_connected,
        "plant_state": _plant_state(old["floor"]),
        "intake": {
            "event_ids": _recent_names(event_ids),
            "sequences": {
                "counters": _each_named("highest highest_at awaited beyond_hope", counters),
                "deadlines": deadlines,
            },
            "counts": counts,
        },
        "triggers": _triggers(*old["triggers"]),
        "planner": _planner(old["planner"]),
        "publisher": {"struck_off": struck_off},
        "alerts": {
            "groups": {
                "transient" if group == "passing" else group: {
                    f"{a['code']} {a['subject']}": a for a in alerts
                }
                for group, alerts in old["alerts"].items()
            }
        },
        "rejections": _rejections(old["rejections"]),
        "shifts": _named("seen_until begun missed opening", old["shifts"]),
        "link_state": {
            "links": [_named("machine mapping address metric stale", link) for link in links],
            "former_filters": former_filters,
        },
    }


def _recent_names(row: list[Any]) -> Data:
    return _named("young old young_until old_until forgotten_until", row)


def _plant_state(old: Data) -> Data:
    books, reports, turns = old["timeline"]
    own = None
    if "shares" in old:
        own = _named("fixed arriving since book_sheets", old["shares"])
    elif "arrived" in old:
        own = {"arrived": old["arrived"]}
    elif "tickets" in old:
        own = {"tickets": _each_named("order stacks plies", old["tickets"])}
    return {
        "tables": {
            name: {
                "open": _each_named("values times turns", open_),
                "closed": _each_named("values times turns", closed),
                "forgotten": _recent_names(forgotten),
                "forgotten_until": until,
            }
            for name, (open_, closed, forgotten, until) in old["tables"].items()
        },
        "books": _books(books),
        "reports": [
            _named("at name subject facts turn", [*row, turn])
            for row, turn in zip(reports, turns, strict=True)
        ],
        "last_reports": _each_named("arrived at state order only_retained", old["heard"]),
        "own": own,
    }


def _books(old: Data) -> Data:
    books = {book: _each_named(names, old[book]) for book, names in _ROWS.items() if book in old}
    books["progress"] = {order: _progress(*row) for order, row in old["progress"].items()}
    books["meters"] = {machine: {"total_order": row["order"]} for machine, row in books["machines"].items()}
    for row in books["machines"].values():
        row["names_orders"] = row["order_told_at"] > 0
    if "trails" in old:
        books["trails"] = {
            order: {"draws": [_named("tank kg estimated_at", draw) for draw in draws]}
            for order, (draws,) in old["trails"].items()
        }
    return books


def _progress(made: float, read: float, at: float, machine: str, counted_by: str, offset: float) -> Data:
    """An order had one counter, whose reading plus an offset was the order's total."""
    shares: Data = {}
    if counted_by:
        total = {"last": {"value": read - offset, "at": at}}
        shares[counted_by] = {"counted": read - offset, "was_read": True, "total": total}
    if made != read:
        shares.setdefault(machine, {})["estimated"] = made - read
    return {"made": made, "read": read, "at": at, "machine": machine, "shares": shares}


def _changes(rows: list[list[Any]]) -> Data:
    return {f"{row[0]} {row[1]}": _named("name subject routine", row) for row in rows}


def _triggers(debouncer: list[Any], deferred: list[Any]) -> Data:
    changes, flips, held, times = debouncer
    due = _named(
        "quiet_at latest_at urgent_at urgent_latest_at", [math.inf if at is None else at for at in times]
    )
    flips = _each_named("replans at held_until counted", flips)
    return {
        "debouncer": due | {"changes": _changes(changes), "flips": flips, "held": held},
        "deferred": _changes(deferred),
    }


def _planner(old: Data) -> Data:
    flags, (plan_before, overtaken) = old["plain"], old["plans"]
    active = old["standing"] and _named("plan case statuses", old["standing"])
    if active:
        active["statuses"] = _each_named("state order down_until", active["statuses"])
    unimproved = {"reason": flags["_to_improve"], "plan_before": plan_before, "at": flags["_repaired_at"]}
    return {
        "active": active,
        "revision": flags["revision"],
        "history": old["history"],
        "jobs_taken": flags["_jobs_taken"],
        "triggers": {row[0]: _named("text breaks plural", row) for row in old["causes"]},
        "plan_is_broken": flags["_broken"],
        "overtaken": overtaken,
        "unimproved": unimproved if flags["_to_improve"] else None,
        "fallback": ("none", "repair", "repair_from_nothing", "rest")[min(flags["_failures"], 3)],
    }


def _rejections(row: list[Any]) -> Data:
    new = _named("recent allowance allowance_at unsent last_unsent summary_at", row)
    return new | {"last_unsent": _named("topic reason payload", new["last_unsent"])}

"""Small plants of `lines`, `glass` and `tires`, whose times can be worked out by hand."""

from tests.daemon.story import Story

LINES = {
    "machines": [
        {"id": "A", "units_per_min": 10, "changeover_min": 30, "changeover_cost": 7},
        {"id": "B", "units_per_min": 10, "changeover_min": 30, "products": ["red"]},
    ]
}
# A ribbon of 300 in and 4 mm makes 3 sheets of 100 by 100 in a minute. A millimetre ramps in 10 min.
GLASS = {"machines": [{"id": "L", "pull": 300_000, "thickness_in_per_min": 0.1 / 25.4}]}
# A load minute is a minute on the clock, and overtime begins at minute 1,260.
TIRES = {
    "machines": [{"id": "A"}, {"id": "B", "rims_in": [22]}],
    "models": [{"id": m, "rim_in": rim, "unit_min": 5} for m, rim in (("X", 22), ("Y", 22), ("Z", 24))],
    "max_load_min": 1440,
    "regular_load_min": 1260,
    "costs": {"crew": 1000, "overtime_per_hour": 100, "energy_per_min": 1},
}
PLANTS = {"lines": LINES, "glass": GLASS, "tires": TIRES}


def story(kind, learn=True, **plant):
    return Story(
        kind=kind,
        floor={"learn": learn},
        plant={"id": "p", "timezone": "Asia/Bangkok"} | PLANTS[kind] | plant,
    )


def sheets(name, count=300, thickness_mm=4, **fields):
    size = {"sheet_width_in": 100, "sheet_length_in": 100, "thickness_mm": thickness_mm}
    return {"id": name, "sheets": count} | size | fields


def lot(name, tires=100, model="X", **fields):
    return {"id": name, "model": model, "tires": tires} | fields

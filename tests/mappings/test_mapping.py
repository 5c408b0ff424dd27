"""The shipped examples, and the rules by which a message becomes events."""

import re
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from replan.daemon.config.mappings.includes import shipped_mappings
from replan.daemon.config.mappings.patterns import Pattern, disjoint, overlap
from replan.daemon.config.plant_file import Config
from replan.daemon.core.core import Core
from replan.daemon.core.messages import Incoming
from tests.filling.cases import at
from tests.mappings.plants import plant, tried

PLANT = plant()
MS, TIME = 1772413200000, "2026-03-02T08:00:00+07:00"


def machine(name="A", **fields):
    return "machine", {"id": name, **fields}


def tags(*rows):
    return {
        "timestamp": MS + 60_000,
        "values": [dict(zip(("id", "v", "t", "q"), row, strict=False)) for row in rows],
    }


@pytest.mark.parametrize(
    ("topic", "payload", "events"),
    [
        ("packml/A/status", {"StateCurrent": 6, "timestamp": MS}, [machine(state="running", at=TIME)]),
        ("packml/A/status", {"Status": {"StateCurrent": "9.0"}}, [machine(state="down")]),
        ("packml/B/status", b'\xef\xbb\xbf{"StateCurrent": " COMPLETED"}\0', [machine("B", state="idle")]),
        (
            "packml/A/status",
            [{"StateCurrent": 11}, {"StateCurrent": 5.0}],
            [machine(state="stopped"), machine(state="stopped")],
        ),
        (
            "packml/A/status",
            {
                "Status": {"StateCurrent": "Holding"},
                "Admin": {"StopReason": {"ID": 32}, "ProdProcessedCount": [{"Count": 90}]},
                "ProdDefectiveCount": 3,
            },
            [machine(state="stopped", reason="32", count=90, reject_count=3)],
        ),
        ("packml/A/status", {"StateCurrent": 6, "StopReason": 0}, [machine(state="running", reason=None)]),
        ("umh/v1/A/_analytics/state/add", {"state": 60001}, [machine(state="stopped", reason="inlet jam")]),
        (
            "umh/v1/A/_analytics/product/add",
            {"quantity": 9, "bad_quantity": 1},
            [machine(count_delta=9, reject_delta=1)],
        ),
        ("umh/v1/A/_historian", {"order": 7, "count": 90}, [machine(order="7", count=90)]),
        ("nodered/A/state", b"false", [machine(state="stopped")]),
        ("nodered/A/count", b"90", [machine(count=90)]),
        (
            "iotgateway",
            tags(
                ("L.A.StateCurrent", 5, MS), ("L.A.StopReason", "Jam", MS), ("L.A.ProdProcessedCount", 9, MS)
            ),
            [machine(state="stopped", reason="Jam", count=9, at=TIME)],
        ),
        ("nodered/A/order", b"1001\0\0\xffold", [machine(order="1001")]),
        ("nodered/A/order", b"7\0old", [machine(order="7")]),
        ("nodered/A/order", b"7" + b"\0" * 2000, [machine(order="7")]),
        ("nodered/A/order", b"\0" * 8, [machine(order=None)]),
        ("nodered/A/order", "1001\0\0".encode("utf-16-le"), [machine(order="1001")]),
        ("packml/A/status", {"StateCurrent": "Held\0te"}, [machine(state="stopped")]),
        ("iotgateway", tags(("L.A.Order\0", "\0\0", MS)), [machine(order=None, at=TIME)]),
        ("umh/v1/A/_analytics/state/add", {"state": 100010}, [machine(state="changeover")]),
        ("umh/v1/a/b/c/B/A/_analytics/state/add", {"state": 180003}, [machine(state="down")]),
        ("umh/v1/acme/A/_historian", {"filled_g": "1100", "order": 7}, [machine(order="7", filled_kg=1.1)]),
        ("umh/v1/acme/A/_historian", {"order": None}, [machine(order=None)]),
        ("nodered/A/state", b"Fault\r\n", [machine(state="down")]),
        ("nodered/A/state", b"true", [machine(state="running")]),
        ("nodered/A/state", b'"idle"', [machine(state="idle")]),
        ("nodered/A/order", b"007", [machine(order="007")]),
        ("nodered/A/order", b"1e5", [machine(order="1e5")]),
        ("nodered/A/order", b"0", [machine(order=None)]),
        ("nodered/tanks/T1/tonnes", b"1.4", [("tank", {"id": "T1", "kg": 1400})]),
        (
            "iotgateway",
            tags(
                ("L1.A.FilledGrams", 5000, MS, True),
                ("L1.A.Order", 1001, MS),
                ("L1.A.Temperature", 20, MS, True),
                ("L1.B.StateCurrent", 9, MS, False),
                ("L1.Boiler.StateCurrent", 99, MS, True),
                ("L1.C.StateCurrent", 6),
            ),
            [
                machine("C", state="running", at="2026-03-02T08:01:00+07:00"),
                machine(order="1001", filled_kg=5, at=TIME),
            ],
        ),
    ],
)
def test_the_shipped_examples_give_events(topic, payload, events):
    assert tried(PLANT, topic, payload)[:2] == (events, "")


@pytest.mark.parametrize(
    "path", [p for name, p in shipped_mappings().items() if name != "sparkplug"], ids=str
)
def test_each_sample_in_an_example_works_whether_it_is_included_or_pasted(path):
    pasted, samples = (
        plant(path.read_text()),
        re.findall(r"^#   (\S+)  (.+)$", path.read_text(), re.MULTILINE),
    )
    assert samples and pasted == plant(f'[mappings]\ninclude = "{path.stem}"')
    for topic, payload in samples:
        events, rejected, _ = tried(pasted, topic, payload.encode())
        assert len(events) == 1 and not rejected


@pytest.mark.parametrize(
    ("topic", "payload", "rejected", "passed_over"),
    [
        ("packml/A/status", {"StateCurrent": 42}, "state: 42 is not in its map", ""),
        ("packml/A/status", {"StateCurrent": 0}, "", "state: 0 is listed under ignore"),
        ("packml/A/status", {"State": 6}, "", "state: nothing at StateCurrent or Status.StateCurrent"),
        ("packml/A/status", b"6", "payload: expected a JSON object (got '6')", ""),
        ("packml/A/status", b"", "", "the payload is empty"),
        ("packml/Oven/status", b"\xff{", "", "unknown machine Oven; the machines are A, B, C, D, E"),
        ("packml/A", b"{}", "", "the topic is not packml/{machine}/status"),
        ("umh/v1/acme/A/_historian", {"temperature": 20}, "", "order: nothing at order"),
        (
            "umh/v1/acme/A/_historian",
            {"filled_g": -5},
            "filled_kg: Input should be greater than or equal to 0",
            "",
        ),
        ("umh/v1/acme/A/_historian", b'{"filled_g": NaN}', "filled_kg: expected a number (got nan)", ""),
        ("umh/v1/acme/A/_historian", {"filled_g": True}, "filled_kg: expected a number (got True)", ""),
        (
            "umh/v1/filling/_analytics/work-order/create",
            {"quantity": 1},
            "id: nothing at external_work_order_id",
            "",
        ),
        ("nodered/tanks/T1/tonnes", b"1,4", "kg: expected a number (got '1,4')", ""),
        ("nodered/A/state", b"x" * 1_000_001, "payload: larger than the limit", ""),
        (
            "iotgateway",
            tags(("L1.A.StateCurrent", 9, MS, False)),
            "",
            "its quality is False, so it is not believed",
        ),
        (
            "iotgateway",
            tags(("A.StateCurrent", 9)),
            "",
            "no item has id like +.{machine}.Order (got 'A.StateCurrent')",
        ),
        ("iotgateway", {"tags": []}, "", "each: nothing at values"),
        ("iotgateway", {"values": [0] * 20_001}, "more than the limit of 20,000 items", ""),
        ("replan/v1/toothpaste/in/machine", {"id": "Z"}, "unknown machine Z", ""),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_gives_no_event_is_explained(topic, payload, rejected, passed_over):
    found = tried(PLANT, topic, payload)
    assert found[0] == [] and rejected in found[1] and passed_over in found[2]
    assert bool(found[1]) == bool(rejected)


@pytest.mark.parametrize(
    ("topic", "payload", "event", "rejected"),
    [
        (
            "packml/A/status",
            {"StateCurrent": 42, "ProdProcessedCount": 9},
            machine(count=9),
            "state: 42 is not in its map; the rest of the event was applied",
        ),
        ("packml/A/status", {"StateCurrent": 9, "ProdProcessedCount": "#"}, machine(state="down"), "count: "),
        ("umh/v1/A/_historian", {"order": 7, "filled_g": "n/a"}, machine(order="7"), "filled_kg: expected"),
        (
            "iotgateway",
            tags(("L.A.StateCurrent", 6, MS), ("L.A.Order", "\1", MS), ("L.A.ProdProcessedCount", 9, MS)),
            machine(state="running", at=TIME),
            "applied, except count",
        ),
    ],
)
def test_one_bad_value_does_not_lose_the_others(topic, payload, event, rejected):
    found = tried(PLANT, topic, payload)
    assert found[0] == [event] and rejected in found[1]


ERP = """
    [mappings.erp]
    topic = "erp/{site}"
    each = "lines"
    event = "order"
    fields = { id = %s, formula = "item", kg = "kg" }
    [mappings.line]
    topic = "line/{machine}"
    event = "machine"
    fields.id = "{machine}"
    fields.state = "state"
    fields.count = "count"
    fields.order = { from = ["no", "line"], join = "/", map = { "0/0" = "" }, unmapped = "keep" }
"""
SALES_ORDER = {"no": "SO7\0\0", "lines": [{"n": 10, "item": "C", "kg": 6}, {"n": 20.0, "item": "K", "kg": 4}]}


def test_two_lines_of_one_order_conflict_until_their_id_is_built_from_both_fields():
    events, rejected, _ = tried(plant(ERP % '"$.no"'), "erp/x", SALES_ORDER)
    assert events == [("order", {"id": "SO7", "formula": "C", "kg": 6})]
    assert "formula C, kg 6 is kept, and formula K, kg 4 is not planned" in rejected
    joined = plant(ERP % '{ from = ["{site}", "$.no", "n"], join = "-" }')
    events, rejected, _ = tried(joined, "erp/x", SALES_ORDER)
    assert ([fields["id"] for _, fields in events], rejected) == (["x-SO7-10", "x-SO7-20"], "")
    events, rejected, _ = tried(joined, "erp/x", {"no": 7, "lines": [{"item": "C"}]})
    assert (events, rejected) == ([], "id: expected text or a number at n (got nothing)")
    assert Config.model_validate_json(joined.model_dump_json()) == joined


@pytest.mark.parametrize(
    ("sent", "told"),
    [
        ({"no": 7, "line": 1}, {"order": "7/1", "count": 5}),
        ({"no": 0, "line": 0}, {"order": None, "count": 5}),
        ({"no": "\0", "line": 0}, {"order": None, "count": 5}),
        ({}, {"count": 5}),
        ({"no": 7}, {}),
        ({"line": 1}, {}),
        ({"no": 7, "line": [1]}, {}),
    ],
)
def test_a_machines_order_is_joined_whole_or_its_count_is_not_believed(sent, told):
    found = tried(plant(ERP % '"no"'), "line/A", sent | {"state": "running", "count": 5})
    assert found[0] == [machine(state="running", **told)] and bool(found[1]) == (not told)


def test_a_payload_that_many_mappings_cannot_read_is_rejected_once():
    (rejection,) = Core(PLANT, at(0)).accept(Incoming("iotgateway", b"{", at(0))).problems
    assert rejection.startswith("mappings.kepware_state: payload: line 1, column 2: not JSON")


def test_the_packml_numbers_topic_and_paths_can_be_changed_one_by_one():
    own = plant(
        '[mappings]\ninclude = "packml"\n[mappings.packml]\ntopic = "site/line-{machine}/#"\n'
        'fields.state = "s"\nfields.at = false\n[value_maps.packml_numbers]\n5 = "Execute"'
    )
    assert tried(own, "site/line-A", {"s": 5, "timestamp": MS})[0] == [machine(state="running")]
    assert tried(own, "site/line-A/x/y", {"s": 6})[1] == "state: 6 is not in its map"
    assert Config.model_validate_json(own.model_dump_json()) == own
    assert Config.model_validate_json(PLANT.model_dump_json()) == PLANT


def test_any_event_can_be_mapped_with_conditions_constants_and_lists():
    own = plant("""
        [mappings.batch]
        topic = "mes/{hall}/{mixer}"
        when = { type = ["done", "released"], "head.test" = false }
        event = "mix"
        fields.id = 'head["batch.no"]'
        fields.mixer = "{hall}-{mixer}"
        fields.status.value = "completed"
        fields.formula = { from = "parts[1]", map = { P1 = "C", "*" = "K" } }
        fields.tanks = { from = "into", fields = { id = "no", kg = { from = "lb", factor = 0.5 } } }
        [mappings.button]
        topic = "panel/replan"
        event = "command"
        fields.command.value = "replan"
    """)
    sent = {
        "type": "done",
        "head": {"batch.no": 5, "test": False},
        "parts": [0, "p9"],
        "into": {"no": 1, "lb": 8},
    }
    mix = {"id": "5", "mixer": "h-m", "formula": "K", "status": "completed", "tanks": [{"id": "1", "kg": 4}]}
    assert tried(own, "mes/h/m", sent)[0] == [("mix", mix)]
    assert tried(own, "mes/h/m", sent | {"type": "begun"})[0] == []
    assert tried(own, "panel/replan", b"1")[0] == [("command", {"command": "replan"})]


def test_a_retained_value_and_an_older_tag_overwrite_nothing_newer():
    core, now_ms = Core(PLANT, at(0)), 1000 * at(0).timestamp()
    core.accept(Incoming("nodered/A/state", b"fault", at(0)))
    core.accept(Incoming("nodered/A/state", b"running", at(1), retained=True))
    core.accept(Incoming("packml/A/status", b'{"StateCurrent": 6, "timestamp": %d}' % (now_ms - 5000), at(1)))
    assert core.plant_state.heard["A"].state == "down" and core.intake.counts == {"applied": 3}


JSON = st.recursive(
    st.sampled_from([None, True, 6, 1e308, 10**400, "", "A", "L.A.Order", "L.A.FilledGrams", "\0"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["values", "id", "v", "t", "q", "StateCurrent", "filled_g", "order"]), inner
        )
    ),
    max_leaves=8,
)


@settings(max_examples=100)
@given(JSON)
def test_no_shape_of_payload_raises(payload):
    for topic in ("iotgateway", "packml/A/status", "umh/v1/A/_historian", "nodered/A/order"):
        assert any(tried(PLANT, topic, payload))


TOPICS = ["/".join(levels) for depth in range(1, 6) for levels in product("ab", repeat=depth)]
FILTERS = st.builds(
    lambda levels, tail: "/".join(levels + tail),
    st.lists(st.sampled_from("ab+"), min_size=1, max_size=4),
    st.sampled_from([[], ["#"]]),
)


@settings(max_examples=60)
@given(st.lists(FILTERS, min_size=2, max_size=4))
def test_filters_bring_each_wanted_topic_exactly_once_as_paho_matches_them(filters):
    merged, both = disjoint(filters), False
    for topic in TOPICS:
        wanted = [topic_matches_sub(each, topic) for each in filters]
        assert wanted == [Pattern(each).match(topic) is not None for each in filters]
        assert any(wanted) <= sum(topic_matches_sub(each, topic) for each in merged) <= 1
        both |= all(wanted[:2])
    assert overlap(*filters[:2]) == both

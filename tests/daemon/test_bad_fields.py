"""What still counts of an event with a bad field; padded text; and two products under one id."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic_core import to_json

from replan.daemon.core.intake.bad_fields import usable_part
from replan.daemon.core.intake.conflicts import AMOUNT_FIELDS, PRODUCT_FIELDS
from replan.daemon.core.intake.decoding import read_payload
from replan.daemon.core.messages import Incoming
from replan.daemon.core.plant_state import plant_state_of
from replan.daemon.storage.journal import Journal
from replan.solvers.registry import SHIPPED
from tests.daemon.story import Story, one_order
from tests.daemon.test_containment import Journalled
from tests.filling.cases import at, order


def reasons(story):
    return [rejection["reason"] for rejection in story.published("rejected")]


def applied(story, name, event):
    """The facts that the floor would be given."""
    message = Incoming(f"replan/v1/p/in/{name}", to_json(event), story.now)
    intake, now, facts = story.core.intake, story.now.timestamp(), []
    for arrival in intake.arrivals(message, now):
        if arrival.event:
            facts.append(arrival.event.facts())
            intake.applied(name, arrival.event, now, in_part=bool(arrival.problem))
    return facts


@pytest.mark.parametrize(
    "bad", [{"filled_kg": -1}, {"until": "soon"}, {"tank": []}, {"order": {}}, {"seq": -1}, {"count": "#"}]
)
def test_a_breakdown_counts_whatever_else_is_wrong(bad):
    story = one_order()
    story.send("machine", {"id": "A", "state": "down", **bad})
    (reason,), (field,) = reasons(story), bad
    assert story.core.plant_state.heard["A"].state == "down"
    assert reason.startswith(f"{field}: ") and reason.endswith("; the rest of the event was applied")


@pytest.mark.parametrize(
    ("name", "event", "facts"),
    [
        ("machine", {"id": [], "state": "down"}, []),
        ("machine", {"id": "A", "filled_kg": -1, "note": "x"}, []),
        ("machine", {"id": "A", "state": "?", "until": 1772413200, "count": 5}, [{"count": 5}]),
        (
            "machine",
            {"id": "A", "state": "idle", "order": [], "filled_kg": 9, "count": 5},
            [{"state": "idle"}],
        ),
        ("machine", {"id": "A", "state": "idle", "event_id": [], "count_delta": 5}, [{"state": "idle"}]),
        ("command", {"command": "pin", "order": "1", "machine": "A", "start": "?"}, []),
        ("order", order("new", kg=-5), []),
        ("order", order("new") | {"status": "canceld"}, []),
        ("order", {"id": "1", "kg": -5, "formula": "K", "rush": True}, [{"rush": True}]),
        ("order", {"id": "1", "kg": -5, "status": "cancelled"}, [{"status": "cancelled"}]),
        ("order", {"id": "1", "kg": -5, "status": "open"}, []),
        ("order", {"id": "1", "kg": 5, "rush": "very"}, [{"kg": 5}]),
        ("tank", {"id": "T1", "kg": "#", "formula": "K", "hold": True}, [{"hold": True}]),
        ("tank", {"id": "T1", "kg": 5, "formula": []}, []),
        ("tank", {"id": "T1", "kg": 5, "hold": "perhaps"}, []),
        ("tank", {"id": "T1", "kg": 5, "capacity_kg": -1}, [{"kg": 5}]),
        ("mix", {"id": "M", "status": "rejected", "kg": "#"}, [{"status": "rejected"}]),
    ],
)
def test_only_what_cannot_be_misread_is_applied(name, event, facts):
    story = Story()
    story.send("order", order("1"))
    assert applied(story, name, event) == facts


@pytest.mark.parametrize("kind", SHIPPED)
def test_in_every_kind_a_bad_order_takes_the_counter_with_it_and_products_are_told_apart(kind):
    floor = plant_state_of(kind)
    ledger = floor.empty_ledger.__annotations__["return"]
    fields = dict.fromkeys(floor.EVENTS["machine"].model_fields, 1)
    assert not {ledger.COUNTER, "count", "count_delta"} & usable_part("machine", fields, ["order"]).keys()
    order_fields = floor.EVENTS["order"].model_fields.keys()
    assert order_fields & set(PRODUCT_FIELDS) and (ledger.AMOUNT in AMOUNT_FIELDS or kind == "markers")


def test_an_event_that_counted_in_part_can_be_sent_again_and_its_increment_counts_once():
    story = Story()
    event = {"id": "A", "event_id": "e", "state": "running", "count_delta": 5, "reject_delta": "#"}
    assert applied(story, "machine", event) == [{"state": "running", "count_delta": 5}]
    assert applied(story, "machine", event) == []
    mended = event | {"reject_delta": 1}
    assert applied(story, "machine", mended) == [{"state": "running", "reject_delta": 1}]
    assert applied(story, "machine", mended) == []


def test_a_bad_quantity_is_never_planned_and_can_be_mended_under_the_same_event_id():
    story = one_order()
    story.send("order", order("2", kg="lots") | {"event_id": "e"})
    assert story.left().keys() == {"1"} and "applied" not in reasons(story)[0]
    story.send("order", order("2", kg=50) | {"event_id": "e"})
    assert story.left()["2"] == 50


def test_a_refusal_over_http_changes_nothing_also_after_a_restart(tmp_path):
    with Journal(tmp_path) as journal:
        daemon = Journalled(journal, 0)
        daemon.send("machine", {"id": "A", "state": "down", "filled_kg": -1}, whole=True)
        daemon.send("machine", {"id": "B/#", "state": "down", "filled_kg": -1})
        daemon.commit()
        assert (
            daemon.core.plant_state.heard.keys()
            == Journalled(journal, 1).core.plant_state.heard.keys()
            == {"B/#"}
        )


@given(st.text(max_size=8).filter(lambda text: "\0" not in text), st.binary(max_size=8))
def test_text_ends_at_its_first_nul_however_that_is_written(text, garbage):
    leftover = garbage.decode("latin-1")
    for encoding in ("utf-8", "utf-16", "utf-16-le"):
        escaped = json.dumps({"a": [{"b": f"{text}\0{leftover}"}], "c": 1}).encode(encoding)
        assert read_payload(escaped) == {"a": [{"b": text}], "c": 1}
    raw = b'{"b": %b\0%b", "c": 1}\0%b' % (to_json(text)[:-1], garbage.replace(b'"', b""), garbage)
    assert read_payload(raw) == {"b": text, "c": 1}


def test_a_padded_order_number_is_the_order_and_one_of_only_nuls_is_none():
    story = one_order()
    story.send("machine", {"id": "A\0", "state": "running\0\0", "order": "1\0\0003", "filled_kg": "10\0"})
    assert story.core.plant_state.heard["A"].order == "1"
    story.send("machine", {"id": "A", "order": "\0\0\0"})
    assert story.core.plant_state.heard["A"].order is None and reasons(story) == []


@pytest.mark.parametrize("other", [{"formula": "K"}, {"size_g": 50}])
def test_the_first_of_two_products_keeps_the_id_and_the_second_is_reported(other):
    story = Story()
    lines = [order("7", 600) | {"event_id": 1}, order("8"), order("7", 400) | other | {"event_id": 2}]
    for _ in range(2):  # The broker may deliver it twice.
        story.send("order", [*lines, {"id": "7", "kg": 1}])
        assert story.left() == {"7": 600, "8": 600}
    (alert,) = story.published("alert")
    assert (alert["code"], alert["subject"]) == ("conflicting_order", "7")
    assert "kg 600 is kept" in alert["message"] and "kg 400 is not planned" in alert["message"]
    assert "such as 7-1 and 7-2" in alert["message"] and len(reasons(story)) == 4


def test_a_change_of_quantity_or_a_later_message_is_no_conflict():
    story = Story()
    story.send("order", [order("7", 600), order("7", 400), {"id": "7", "kg": 300}])
    story.send("order", order("7", 300) | {"formula": "K"})
    assert (story.left(), story.heard) == ({"7": 300}, [])


def test_of_two_products_with_their_own_times_the_later_is_kept_with_an_alert():
    story = Story()
    story.send("order", [order("7", 600) | {"at": at(-9)}, order("7", 400) | {"formula": "K", "at": at(-5)}])
    assert (story.left(), story.alerts("conflicting_order")) == ({"7": 400}, [("7", True)])

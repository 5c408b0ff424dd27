"""The board's data and actions, over real HTTP."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest
from typer.testing import CliRunner

from replan.cli import app
from replan.daemon.web.api import actions, slots
from tests.board.plant import PLANT, running_plant
from tests.filling.cases import at, mix, order
from tests.support.waiting import until

NEW = {"id": "9", "formula": "G", "size_g": 100, "kg": 300, "due": "2026-03-23T09:00", "rush": True}


def read(plant, route, **query):
    return plant.web.get(route, params=query).raise_for_status().json()


def test_the_board_has_the_floor_its_panels_and_an_orders_tanks(plant):
    plant.send_together(mix=mix("M", 2000, 90), order=order("4", 50, formula="K"))
    board = until(lambda: (b := read(plant, "/board"))["figures"][1]["value"] == "1" and b)
    assert (board["now"], board["health"]["connected"]) == ("2026-03-23T06:00:00+07:00", False)
    assert [(m["state"], m["left"]) for m in board["machines"]] == [
        ("running", "1,200 kg"),
        ("idle", ""),
        ("unknown", ""),
    ]
    tanks, batches, advice = read(plant, "/board/panels")
    assert [(t["name"], t["amount"], t["note"]) for t in tanks["items"][:2]] == [
        ("T1", 700, "on A"),
        ("T2", 500, ""),
    ]
    assert batches["rows"][0]["cells"][:3] == ["07:30", "F", "2,000 kg"]
    assert advice["rows"][0]["cells"][1:] == ["K", "50 kg", "a shortfall for 4"]
    details = read(plant, "/board/order", id="1")
    assert [supply["name"] for supply in details["jobs"][0]["supplies"]] == ["T1", "T2"]
    assert (details["running_on"], details["barred"]) == ("A", {"C/#": "machine C/# does not take 100 g"})
    assert read(plant, "/board/order", id="4")["why_not_planned"] == "short of 50 kg of formula K"
    assert {run["order"]: run["group"] for run in read(plant, "/board/chart")["runs"]} == dict(
        zip("123", "FGH", strict=True)
    )


def test_the_operator_is_told_the_tank_that_is_mounted_not_the_one_that_was_planned(plant):
    def tanks():
        (station,) = read(plant, "/board/stations", machine="A")["stations"]
        return [supply["name"] for supply in station["now"]["supplies"]]

    assert tanks() == ["T1", "T2"]
    plant.send("machine", {"id": "A", "tank": "T2", "filled_kg": 700})
    until(lambda: tanks() == ["T2"])
    assert plant.web.get("/board/stations?machine=Z").status_code == 404


def test_a_preview_changes_nothing_and_its_price_is_that_of_the_pin(plant):
    journal, cost = plant.journalled(), plant.service.core.plan.kpis.cost
    preview = plant.web.post("/pin/preview", json={"order": "2", "machine": "A", "start": "2026-03-23T12:00"})
    preview = preview.json()
    assert (preview["newly_late"], plant.journalled()) == (["2"], journal)
    assert plant.web.post("/events/command", json=preview["command"]).status_code == 204
    run = plant.settled(lambda runs: runs["2"].pinned)["2"]
    assert (run.machine, run.start) == ("A", at(360))
    assert plant.service.core.plan.kpis.cost - cost == pytest.approx(preview["added_cost"], abs=1)


def test_a_start_that_cannot_be_kept_becomes_the_earliest_that_can(plant):
    preview = plant.web.post("/pin/preview", json={"order": "3", "machine": "A", "start": "2026-03-23T06:30"})
    assert datetime.fromisoformat(preview.json()["command"]["start"]) == at(131)  # After order 1 and a wash.
    assert preview.json()["warnings"] == []


def test_mistakes_are_refused_with_their_cause_and_leave_no_trace(plant):
    journal = plant.journalled()
    for route, body, status, cause in (
        ("/pin/preview", {"order": "1", "machine": "B"}, 400, "under way on machine A"),
        ("/pin/preview", {"order": "2", "machine": "C/#"}, 400, "does not take 100 g"),
        ("/pin/preview", {"order": "7", "machine": "A"}, 400, "order 7 is not open"),
        ("/pin/preview", {"order": "2", "machine": "A", "start": "2199-01-01"}, 400, "365 days"),
        ("/orders", NEW | {"id": "2"}, 409, "already an order 2"),
        ("/orders", NEW | {"kg": -1}, 400, "kg: Input should be greater than 0"),
        ("/orders", {"id": "9"}, 400, "formula: missing"),
        ("/quote", NEW | {"id": "2"}, 400, "already"),
        ("/quote", NEW | {"pin_machine": "Z"}, 400, "machine Z is not in the plant"),
        ("/events/machine", {"id": "A", "state": "asleep"}, 400, "state:"),
    ):
        answer = plant.web.post(route, json=body)
        assert (answer.status_code, cause in answer.json()["detail"]) == (status, True), answer.text
    for text in ("{", "[" * 100_000, '{"id": "\\ud800"}', '{"id": "9", "kg": NaN}', ""):
        answer = plant.web.post("/orders", content=text, headers={"Content-Type": "application/json"})
        assert answer.status_code == 400, text[:20]
    assert plant.journalled() == journal
    assert "unknown machine Z" in plant.web.post("/events/machine", json={"id": "Z"}).json()["detail"]


def test_a_quoted_order_ends_when_the_quote_said(plant):
    words = [f"{name}={value}" for name, value in NEW.items()]
    asked = CliRunner().invoke(app, ["quote", "--http", f"127.0.0.1:{plant.port}", *words, "--json"])
    assert plant.web.post("/orders", json=NEW).status_code == 204
    run = plant.settled(lambda runs: "9" in runs)["9"]
    assert (run.end, run.due) == (datetime.fromisoformat(json.loads(asked.stdout)["end"]), at(180))
    assert json.loads(plant.journalled()[-1][1])["source"] == "http"


def test_quotes_are_bounded_and_intake_goes_on_meanwhile(plant, monkeypatch):
    release, quote_order = threading.Event(), actions.quote_order
    monkeypatch.setattr(actions, "quote_order", lambda *given: release.wait(120) and quote_order(*given))
    admitted = slots.MOST_AT_ONCE + slots.MOST_WAITING
    with ThreadPoolExecutor(admitted + 1) as pool:
        asked = [pool.submit(plant.web.post, "/quote", json=NEW) for _ in range(admitted + 1)]
        until(lambda: any(each.done() for each in asked))
        assert plant.web.post("/events/order", json={"id": "3", "status": "cancelled"}).status_code == 204
        plant.settled(lambda runs: "3" not in runs)
        release.set()
    assert sorted(each.result().status_code for each in asked) == [200] * admitted + [429]


def test_the_form_follows_the_kinds_order_and_openapi_names_every_route(plant):
    form = read(plant, "/board/order-form")
    assert [(field["label"], field["entry"], field["required"]) for field in form] == [
        ("Order", "text", True),
        ("Formula", "text", True),
        ("Size (g)", "number", True),
        ("Quantity (kg)", "number", True),
        ("Due", "time", True),
        ("Rush order", "flag", False),
    ]
    assert form[1]["options"] == ["F", "G", "H"]
    described = read(plant, f"{plant.url}/openapi.json")
    assert {"/api/v1/events/tank", "/api/v1/pin/preview", "/api/v1/board/chart"} <= described["paths"].keys()
    assert "size_g" in described["components"]["schemas"]["FillingOrder"]["required"]


def test_a_limited_crew_shows_as_a_profile(tmp_path):
    with running_plant(tmp_path, PLANT | {"changeover_crew": 1}) as plant:
        changeovers = sorted(
            (r.changeover.start, r.changeover.end) for r in plant.stock().values() if r.changeover
        )
        profile = until(lambda: (last := read(plant, "/board/panels")[-1]).get("steps") and last)
    assert [
        tuple(map(datetime.fromisoformat, (s["start"], s["end"]))) for s in profile["steps"]
    ] == changeovers
    assert {step["value"] for step in profile["steps"]} == {profile["limit"]} == {1}

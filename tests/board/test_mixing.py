"""Planned mixers on the board and the operators' pages, in real Chromium, and uploads of their tables."""

import json

import pytest
from playwright.sync_api import expect

from tests.board.pages import choose, press
from tests.board.plant import MARKUP, running_plant
from tests.filling.cases import at, machine, order, tank
from tests.support.waiting import until

PLANT = {
    "id": "p",
    "timezone": "Asia/Bangkok",
    "machines": [machine("A")],
    "mixers": [
        {"id": "M1", "batch_kg": 1000, "batch_min": 60, "wash_min": 20, "pump_kg_per_min": 100},
        {"id": MARKUP, "batch_kg": 1000, "batch_min": 60},
    ],
    "recipes": [{"formula": formula, "mixers": ["M1"]} for formula in "FG"],
    "qc_hold_min": 30,
    "tank_wash_min": 15,
}


@pytest.fixture
def plant(tmp_path):
    """Orders 1 and 2 need a batch each on M1. The one usable tank holds paste that no order takes."""
    with running_plant(tmp_path, PLANT) as plant:
        plant.send_together(
            tank=[tank("T1", 200, "H", capacity_kg=1000, batch="OLD"), tank("T0", 300, "H", hold=True)],
            mixer=[{"id": "M1", "state": "idle", "formula": "H"}],
            order=[order("1", 1000, "F", due=300), order("2", 1000, "G")],
        )
        plant.settled(lambda runs: len(runs) == 2)
        yield plant


def batch_of(plant, formula):
    return next(batch for batch in plant.service.core.plan.batches if batch.formula == formula)


def last_event(plant):
    subject, payload = plant.journalled()[-1]
    return subject, json.loads(payload)


def test_a_choice_lights_the_lanes_and_a_batch_is_pinned_and_a_mixer_marked_down(plant, page):
    first, second, details = batch_of(plant, "F").id, batch_of(plant, "G").id, page.locator("#details")
    page.goto(plant.url)
    expect(page.locator(".plot canvas li", has_text="Mixers, M1")).to_have_text(
        f"Mixers, M1: {first}, {second}"
    )
    expect(page.locator("#figures")).to_contain_text("Bottleneck")
    expect(page.locator("#panels h2")).to_have_text(["Tanks", "Next batches", "To discard"])
    page.get_by_role("button", name="Tanks 2").click()
    expect(page.locator(".label.low")).to_have_count(0)

    choose(page, "2")
    expect(page.locator(".label.lit b")).to_have_text(["M1", "T1"])
    expect(page.locator(".label.low")).to_have_count(1)
    press(details, second)
    expect(details.get_by_role("region", name="Goes into").locator("tbody td").first).to_have_text("2")
    press(details, "Pin here")
    until(lambda: batch_of(plant, "G").firm == "pinned")
    expect(details.locator(".badge")).to_have_text("Pinned")
    page.locator(".plot").press("p")
    until(lambda: batch_of(plant, "G").firm is None)
    assert last_event(plant) == ("command", {"source": "http", "command": "unpin", "batch": second})

    press(details, "Move and pin…")
    page.get_by_label("Start").fill("2026-03-23T12:00")
    press(page.locator("dialog"), "Move and pin")
    until(lambda: batch_of(plant, "G").start == at(360))
    page.locator(".plot").press("ArrowLeft")
    expect(details.locator("h2")).to_have_text(f"Batch {first}")

    press(page, "Machine down")
    press(page.locator("dialog"), f"Mixer {MARKUP}")
    press(details, "Mark down…")
    press(page.locator("dialog"), "Mark down")
    expect(page.locator(".label", has_text=MARKUP)).to_contain_text("Down")


def test_a_click_on_a_tanks_level_chooses_its_paste(plant, page):
    page.goto(plant.url)
    lane, plot = (
        page.locator(".label.low", has_text="T0").bounding_box(),
        page.locator(".plot").bounding_box(),
    )
    page.mouse.click(plot["x"] + plot["width"] / 2, lane["y"] + lane["height"] / 2)
    expect(page.locator("#details h2")).to_have_text("Paste in T0")
    assert plant.web.get("/board/subject", params={"id": "batch/B99"}).status_code == 404


def test_a_mixers_page_follows_the_floor_and_fits_a_phone(plant, page):
    first, second = batch_of(plant, "F").id, batch_of(plant, "G").id
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{plant.url}/operator")
    page.locator("a.line", has_text="M1").click()
    now, following = (page.get_by_role("region", name=name) for name in ("Now", "Next"))
    steps = ["Wash the mixer first", "Mix 1,000 kg of F", "Discard 200 kg of H (OLD) from T1", "Wash T1"]
    expect(following.locator("li > :first-child")).to_have_text([*steps, "Pump 1,000 kg into T1"])
    expect(now).to_contain_text("No batch")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    plant.send("mix", {"id": first, "status": "started"})
    expect(now.locator(".large")).to_have_text([first, "T1"])
    expect(following.locator(".large").first).to_have_text(second)
    expect(page.locator(".state")).to_have_text(f"Mixing {first}")


def upload(plant, **tables):
    files = [("files", (f"{name}.csv", text)) for name, text in tables.items()]
    report = plant.web.post("/import", files=files, params={"remove_missing": True}).json()
    assert report["rejected"] == []
    return report


def test_an_upload_sends_tanks_states_and_pins_once_and_cancels_no_batch(plant):
    first, second = batch_of(plant, "F").id, batch_of(plant, "G").id
    plant.send("mix", {"id": first, "status": "started"})
    plant.settled()
    tables = {
        "tanks": "Tank,Formula,kg,Capacity,Feeds,Wash,Batch,Emptied at\n"
        "T2,K,0,900,A,5,,2026-03-23 05:00\nT3,K,50,900,,,L7,",
        "mixer_states": f"Mixer,Last formula,Down until\nM1,H,\n{MARKUP},K,2026-03-23 09:00",
        "mixes": "Batch,Formula,kg,Ready",
        "planned_batches": "Batch,Mixer,Formula,kg,Start\n"
        f"{second},M1,G,1000,2026-03-23 12:00\nB77,M1,G,1000,2026-03-23 15:00",
    }
    assert [notice["subject"] for notice in upload(plant, **tables)["warnings"]] == ["B77"]
    until(lambda: batch_of(plant, "G").start == at(360))
    case = plant.service.case()
    (*_, empty, full), other = case.tanks, case.mixers[1]
    assert (empty.formula, empty.feeds, empty.wash_min, empty.emptied_at) == ("K", ("A",), 5, at(-60))
    assert (full.batch, other.formula, other.down_until) == ("L7", "K", at(180))
    assert ([mix.id for mix in case.mixes], upload(plant, **tables)["events"]) == ([first], 0)

    upload(plant, mixer_states=f"Mixer,Last formula,Down until\n{MARKUP},clean,")
    other = plant.service.case().mixers[1]
    assert (other.formula, other.down_until) == (None, None)
    assert upload(plant, tanks="Tank,Capacity,Last formula\nT3,900,Z")["events"] == 0


def test_many_machines_fold_away_but_for_those_that_a_batch_feeds(tmp_path, page):
    machines = [machine(f"A{number}") for number in range(9)]
    with running_plant(tmp_path, PLANT | {"machines": machines}) as plant:
        plant.send_together(tank=[tank("T1", 0, capacity_kg=1000)], order=[order("1", 1000)])
        fed = plant.settled()["1"].machine
        page.goto(plant.url)
        press(page, "Machines 9")
        expect(page.locator('.label[title^="Machine"]')).to_have_count(0)
        press(page.locator("#panels"), batch_of(plant, "F").id)
        expect(page.locator('.label[title^="Machine"] b')).to_have_text([fed])

"""The pages in real Chromium, whose time zone is never the plant's."""

import json
import signal
from datetime import datetime

from openpyxl import Workbook, load_workbook
from playwright.sync_api import expect

from tests.board.pages import choose, press
from tests.board.plant import MARKUP, PLANT, running_plant
from tests.filling.cases import at, machine, mix, order, tank
from tests.lines.plants import TIRES
from tests.markers.story import PLANT as CUTTING_ROOM
from tests.support.waiting import until
from tests.tables.samples import ORDER_HEADERS


def queue(page, machine):
    """The chart's own account of a row, as a screen reader gets it."""
    return page.locator(".plot canvas li", has_text=f"Machine {machine}:")


def pixels_of(page, variable):
    """How many of the chart's pixels have the colour of a CSS variable."""
    return page.locator(".plot canvas").evaluate(
        """(canvas, variable) => {
            const hex = getComputedStyle(canvas).getPropertyValue(variable).trim().slice(1);
            const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
            const view = new DataView(data.buffer), wanted = parseInt(`${hex}ff`, 16);
            let count = 0;
            for (let byte = 0; byte < data.length; byte += 4) count += view.getUint32(byte) === wanted;
            return count;
        }""",
        variable,
    )


def test_a_breakdown_changes_the_chart_and_each_loss_has_its_banner(site, page):
    site.start()
    site.send("tank", id="T1", formula="C", kg=5000)
    site.order("1", kg=900, size_g=40)
    page.goto(f"http://{site.http}/")
    page.evaluate("window.isFirstLoad = true")
    until(site.planned)
    first = site.heard["plan"][-1]["runs"][0]["machine"]
    expect(queue(page, first)).to_have_text(f"Machine {first}: 1")
    expect(page.locator("#banners")).to_be_empty()
    outage_px = pixels_of(page, "--outage")

    site.send("machine", id=first, state="down", until=datetime.now().astimezone().timestamp() + 5 * 86_400)
    expect(queue(page, first)).to_have_text(f"Machine {first}: nothing")
    until(lambda: pixels_of(page, "--outage") > outage_px + 10_000, every_s=0.2)
    expect(page.locator("#alerts")).to_contain_text(f"Machine {first} is down until")
    page.locator("#list summary", has_text=f"Machine {first} is down").last.click()
    expect(page.locator("#list details[open]")).to_contain_text(f"1 moves from {first} to")

    site.daemon.send_signal(signal.SIGSTOP)  # Connections are still accepted, and never answered.
    expect(page.locator("#banners")).to_contain_text("No connection to the daemon")
    site.daemon.send_signal(signal.SIGCONT)
    site.broker.stop()
    expect(page.locator("#banners")).to_contain_text("The daemon has lost the broker")
    site.broker.start()
    expect(page.locator("#banners")).to_be_empty()
    site.kill()
    expect(page.locator("#banners")).to_contain_text("No connection to the daemon")
    assert page.evaluate("window.isFirstLoad")


def test_an_order_is_dragged_priced_pinned_and_unpinned(plant, page):
    before, journal = plant.settled()["2"], plant.journalled()
    page.goto(plant.url)
    expect(page.locator("#banners")).to_contain_text("broker")  # It would shift the chart later.
    choose(page, "2")
    expect(page.locator("#details")).to_contain_text("Tank TG")
    expect(page.locator(".handle")).to_be_visible()
    bar, row_px = (
        page.locator(".handle").bounding_box(),
        page.locator(".label").first.bounding_box()["height"],
    )

    def drag(hours, rows):
        x, y = bar["x"] + 10, bar["y"] + 10
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x + hours * bar["width"], y + rows * row_px, steps=3)  # The order takes an hour.
        page.mouse.up()

    drag(0, 1)
    expect(page.locator("#toast")).to_have_text("Machine C/# does not take 100 g.")
    drag((at(180) - before.start).total_seconds() / 3600, -1)
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text("It would run on A from 09:00 to 10:00")
    expect(dialog).to_contain_text("1 order would become late: 2")
    expect(dialog.locator(".price")).to_contain_text("Costs 20,")
    assert plant.journalled() == journal
    press(dialog, "Move and pin")
    run = plant.settled(lambda runs: runs["2"].pinned)["2"]
    assert (before.machine, run.machine, run.start) == ("B", "A", at(180))
    expect(queue(page, "A")).to_contain_text("2 (late)")
    expect(page.locator("#alerts")).to_contain_text("Order 2 will be 40 min late: it is pinned")
    press(page, "Unpin")
    plant.settled(lambda runs: not runs["2"].pinned)
    commands = [json.loads(payload)["command"] for _, payload in plant.journalled()[len(journal) :]]
    assert commands == ["pin", "unpin"]


def test_the_keyboard_alone_chooses_pins_and_moves(plant, page):
    page.goto(plant.url)
    expect(queue(page, "B")).to_contain_text("2")
    page.locator(".plot").focus()
    page.keyboard.press("ArrowRight")
    expect(page.locator("#details")).to_contain_text("Under way on A")
    page.keyboard.press("ArrowDown")
    name = page.locator(".spoken b").text_content()
    page.keyboard.press("p")
    assert plant.settled(lambda runs: runs[name].pinned)[name].machine == "B"
    expect(page.locator("#details")).to_contain_text("Unpin")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog").get_by_label("Machine")).to_be_focused()
    page.keyboard.press("ArrowUp")
    expect(page.get_by_role("dialog")).to_contain_text("It would run on A")
    page.get_by_role("button", name="Move and pin").press("Enter")
    plant.settled(lambda runs: runs[name].machine == "A")


def test_a_workbook_is_shown_before_it_is_applied_and_the_plan_is_downloaded(plant, page, tmp_path):
    def upload(quantity):
        book = Workbook()
        book.active.title = "Orders"
        book.active.append(["Order", "Formula", "Size (g)", "Quantity (kg)", "Due"])
        book.active.append(["W-1", "G", 100, quantity, "2026-03-25"])
        book.save(path := tmp_path / f"{quantity}.xlsx")
        page.locator("input[type=file]").set_input_files(path)

    page.goto(plant.url)
    expect(queue(page, "A")).to_contain_text("1")
    press(page, "Upload")
    dialog = page.get_by_role("dialog")
    upload("lots")
    expect(dialog).to_contain_text("lots.xlsx, sheet Orders, row 2, column D")
    expect(dialog.get_by_role("button", name="Apply")).to_be_disabled()
    upload(250)
    expect(dialog).to_contain_text("1 to add, 0 to change, 0 to remove")
    assert "W-1" not in plant.settled()
    press(dialog, "Apply")
    expect(page.locator(".plot canvas")).to_contain_text("W-1")
    page.get_by_text("Download").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Excel workbook").click()
    download.value.save_as(tmp_path / "plan.xlsx")
    assert "W-1" in {
        cell for sheet in load_workbook(tmp_path / "plan.xlsx") for row in sheet.values for cell in row
    }


def test_with_a_token_a_rush_order_is_quoted_and_added_and_a_machine_goes_down_and_up(tmp_path, page):
    (tmp_path / "token").write_text("secret")
    with running_plant(tmp_path, http={"token_file": tmp_path / "token"}) as plant:
        plant.stock()
        page.goto(plant.url)
        expect(page.locator("#clock")).to_contain_text("06:00 Mon 23 Mar")
        press(page, "Rush order")
        dialog = page.get_by_role("dialog").first
        for label, text in {"Order": "R", "Formula": "G", "Size (g)": "100", "Quantity (kg)": "100"}.items():
            dialog.get_by_label(label, exact=True).fill(text)
        dialog.get_by_label("Time").fill("11:30")
        press(dialog, "Quote")
        for token in ("guess", "secret"):
            page.get_by_label("Token", exact=True).fill(token)
            page.keyboard.press("Enter")
            expect(page.get_by_text("That was not the token")).to_have_count(int(token == "guess"))
        expect(dialog).to_contain_text("on time")
        assert "R" not in plant.settled()
        press(dialog, "Add order")
        run = plant.settled(lambda runs: "R" in runs)["R"]
        assert (run.rush, run.due) == (True, at(330))

        page.get_by_title("Machine B", exact=True).click()
        press(dialog, "4 h")
        press(dialog, "Mark down")
        until(lambda: plant.service.case().machines[1].down_until == at(240))
        page.get_by_title("Machine B", exact=True).filter(has_text="Down").click()
        press(dialog, "Mark up again")
        expect(page.get_by_title("Machine B", exact=True)).to_contain_text("Idle")


def test_a_garment_orders_sizes_are_typed_in_rows(tmp_path, page):
    with running_plant(tmp_path, CUTTING_ROOM, kind="markers") as plant:
        page.goto(plant.url)
        expect(page.locator("#clock")).to_contain_text("06:00")
        press(page, "Rush order")
        dialog = page.get_by_role("dialog")
        for number, row in enumerate([("S", "40", "8000"), ("M", "80", "9000")]):
            for label, text in zip(("Size", "Quantity", "Area (cm²)"), row, strict=True):
                dialog.get_by_label(label, exact=True).nth(number).fill(text)
            press(dialog, "Add a row")
        press(dialog, "Add order")
        (added,) = until(lambda: plant.service.case().orders)
        sizes = [(size.id, size.quantity, size.area_cm2) for size in added.sizes]
        assert sizes == [("S", 40, 8000), ("M", 80, 9000)]


def test_an_order_of_several_markers_is_priced_before_it_is_pinned(tmp_path, page):
    with running_plant(tmp_path, CUTTING_ROOM, kind="markers") as plant:
        size = {"id": "S", "quantity": 600, "area_cm2": 12_000, "sewing": at(1800)}
        plant.send("order", {"id": "1", "sizes": [size]})
        plant.settled()
        first = min(plant.service.read(lambda core: core.plan).runs, key=lambda run: run.start)
        plant.send("machine", {"id": first.machine, "state": "running", "marker": first.marker})
        plant.send("command", {"command": "replan"})
        until(lambda: any(run.running for run in plant.service.read(lambda core: core.plan).runs))
        plant.settled()
        journal = plant.journalled()
        page.goto(f"{plant.url}/operator?machine={first.machine}")
        now = page.get_by_role("region", name="Now")
        expect(now).to_contain_text(f"{first.pieces} pieces")
        expect(now).not_to_contain_text("left")
        page.goto(plant.url)
        expect(page.locator("#clock")).to_contain_text("06:00")
        choose(page, "1")
        press(page, "Pin here")
        expect(page.get_by_role("dialog")).to_contain_text("Every marker of the order goes there")
        expect(page.get_by_role("dialog")).to_contain_text("It would run on T1")
        assert plant.journalled() == journal


def test_the_stage_that_is_pointed_at_is_the_one_that_is_pinned(tmp_path, page):
    shop = PLANT | {"machines": [{"id": "A", "stage": 0}, {"id": "B", "stage": 1}]}
    with running_plant(tmp_path, shop, kind="flow_shop") as plant:
        plant.send("order", {"id": "1", "unit_min": {"A": 60, "B": 60}, "due": at(120)})
        plant.settled()
        page.goto(plant.url)
        expect(page.locator("#banners")).to_contain_text("broker")  # It would shift the chart later.
        choose(page, "1")
        expect(page.locator(".handle")).to_be_visible()
        bar = page.locator(".handle").bounding_box()
        page.mouse.click(bar["x"] + 1.5 * bar["width"], bar["y"] + 1.7 * bar["height"])
        press(page, "Pin here")
        pinned = until(lambda: next((o for o in plant.service.case().orders if o.pin_machine), None))
        assert (pinned.pin_machine, pinned.pin_start) == ("B", at(60))


def test_an_orders_own_times_are_typed_by_machine(tmp_path, page):
    hall = PLANT | {"machines": [{"id": "A"}, {"id": "B"}]}
    with running_plant(tmp_path, hall, kind="lines") as plant:
        page.goto(plant.url)
        expect(page.locator("#clock")).to_contain_text("06:00")
        press(page, "Rush order")
        dialog = page.get_by_role("dialog")
        expect(dialog.locator(".field > span").nth(3)).to_have_text("Due")
        dialog.get_by_text("Minutes a unit, by machine").click()
        for label, text in {"Product": "red", "Quantity": "10", "B": "2.5"}.items():
            dialog.get_by_label(label, exact=True).fill(text)
        press(dialog, "Add order")
        (added,) = until(lambda: plant.service.case().orders)
        assert added.unit_min == {"B": 2.5}
        plant.send(
            "machine", {"id": "B", "state": "running", "order": added.id, "product": "red", "made": 9.6}
        )
        page.goto(f"{plant.url}/operator?machine=B")
        expect(page.get_by_role("region", name="Now")).to_contain_text("0.4 units left")


def test_a_box_that_is_not_ticked_leaves_a_large_lot_to_run_alone(tmp_path, page):
    with running_plant(tmp_path, PLANT | TIRES, kind="tires") as plant:
        page.goto(plant.url)
        expect(page.locator("#clock")).to_contain_text("06:00")
        press(page, "Rush order")
        dialog = page.get_by_role("dialog")
        for label, text in {"Model": "X", "Tires": "250"}.items():
            dialog.get_by_label(label, exact=True).fill(text)
        press(dialog, "Add order")
        assert [run.alone for run in plant.settled().values()] == [True]
        ((name, run),) = plant.settled().items()
        expect(page.locator(".label").last).to_contain_text("No crew")
        expect(page.locator(".label b").first).to_have_text(run.machine)
        choose(page, name)
        expect(page.locator("#details")).to_contain_text("250 tires a full-day lot")


def test_markup_in_names_stays_text(tmp_path, page):
    with running_plant(tmp_path, PLANT | {"id": MARKUP, "machines": [machine(MARKUP)]}) as plant:
        plant.send_together(
            tank=tank(MARKUP, 900, MARKUP),
            mix=mix(f"{MARKUP}2", 900, 60, MARKUP),
            order=order(MARKUP, formula=MARKUP, due=5),
        )
        assert plant.service.submit("machine", {"id": f"{MARKUP}?"})
        page.goto(plant.url)
        expect(page.locator("#list")).to_contain_text(MARKUP)
        choose(page, MARKUP)
        page.get_by_role("tab", name="Rejected").click()
        page.locator(".handle").hover()
        for part in (
            "#plant",
            "#alerts",
            "#details",
            "#list code",
            ".label",
            ".tip",
            ".levels",
            "#panels table",
        ):
            expect(page.locator(part)).to_contain_text(MARKUP)
        press(page, "Move…")
        expect(page.get_by_role("dialog")).to_contain_text(f"It would run on {MARKUP}")
        expect(page.locator("img")).to_have_count(1)  # The logo.
        page.goto(f"{plant.url}/operator")
        page.locator("a.line").click()
        expect(page.locator("h1")).to_have_text(f"Machine {MARKUP}")
        expect(page.locator("img")).to_have_count(0)


def test_the_operator_sees_now_next_and_the_tank_on_a_phone(plant, page):
    plant.send("command", {"command": "pin", "order": "3", "machine": "A"})
    plant.settled(lambda runs: runs["3"].pinned)
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{plant.url}/operator?machine=A")
    now, coming = (page.get_by_role("region", name=name) for name in ("Now", "Next"))
    expect(now.locator(".large")).to_have_text(["1", "T1"])
    expect(now).to_contain_text("1,200 kg left, until 08:00")
    expect(coming.locator(".large")).to_have_text(["3", "TH"])
    plant.send("order", {"id": "1", "status": "done"})
    plant.send("machine", {"id": "A", "state": "running", "order": "3", "tank": "TH"})
    expect(now.locator(".large")).to_have_text(["3", "TH"])
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.goto(plant.url)
    expect(page.locator(".levels")).to_contain_text("on A")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_page_of_another_origin_cannot_upload(plant, page):
    journal, other = plant.journalled(), f"http://localhost:{plant.port}/healthz"
    page.route(other, lambda route: route.fulfill(content_type="text/html", body="<p>Another site"))
    page.goto(other)
    with page.expect_response(f"{plant.url}/api/v1/import") as answer:
        page.evaluate(
            """([action, table]) => {
                const form = Object.assign(document.createElement("form"), {action, method: "post"});
                const input = Object.assign(document.createElement("input"), {type: "file", name: "files"});
                const chosen = new DataTransfer();
                chosen.items.add(new File([table], "orders.csv"));
                [input.files, form.enctype] = [chosen.files, "multipart/form-data"];
                document.body.appendChild(form).append(input);
                form.submit();
            }""",
            [f"{plant.url}/api/v1/import", f"{ORDER_HEADERS}\nX,F,100,9,2026-03-26"],
        )
    assert (answer.value.status, plant.journalled()) == (403, journal)


def test_times_are_the_plants_across_a_change_of_its_clocks(plant, page):
    page.goto(f"{plant.url}/static/icon.svg")
    said = page.evaluate(
        """async () => {
            const time = await import("/static/common/time.js");
            time.setClock({now: "2026-03-28T12:00:00Z", timezone: "Europe/Berlin", day_start_min: 360});
            return [
                time.say("2026-03-29T00:59:00Z"),
                time.say("2026-03-29T01:00:00Z"),
                time.sayDue("2026-03-29T04:00:00Z"),
                new Date(time.fromWall(Date.parse("2026-10-25T06:00:00Z"))).toISOString(),
            ];
        }"""
    )
    assert said == [
        "Sun 29 Mar 01:59",
        "Sun 29 Mar 03:00",
        "Sat 28 Mar, end of day",
        "2026-10-25T05:00:00.000Z",
    ]

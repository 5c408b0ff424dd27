"""`replan import` and the spreadsheet routes, on a real daemon and broker."""

import io
import json
import subprocess
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

from openpyxl import load_workbook
from typer.testing import CliRunner

from replan.cli import app
from replan.tables.model.grid import LARGEST_UPLOAD_BYTES
from tests.support.site import ROOT
from tests.support.waiting import until
from tests.support.web import web_client
from tests.tables.samples import ORDER_HEADERS


def replan(*arguments, typed=""):
    return CliRunner().invoke(app, [str(argument) for argument in arguments], input=typed)


def test_a_workbook_is_previewed_sent_journalled_and_planned(site, tmp_path):
    address, site.zone = site.http, "Asia/Bangkok"  # As in the workbook.
    site.configure()
    site.start()
    assert replan("init", tmp_path / "start").exit_code == 0
    command = ("import", tmp_path / "start/workbook.xlsx", "--http", address)

    unanswered = replan(*command)
    assert "+ orders SAMPLE-01: Formula MINT" in unanswered.stdout
    assert "give --yes" in str(unanswered.exception)
    assert "Nothing was sent." in replan(*command, typed="n\n").stderr
    assert "Nothing was sent." in replan(*command, "--yes", "--dry-run").stderr
    sent = json.loads(replan(*command, "--json", typed="y\n").stdout)
    assert sent["applied"] and sum(update["table"] == "orders" for update in sent["updates"]) == 12
    site.kill()
    site.start()
    until(lambda: site.heard["plan"] and len(site.heard["plan"][-1]["runs"]) == 12)

    story = ["-q", "1", "-t", f"{ROOT}/in/order", "-f", tmp_path / "start/events/order-rush.json"]
    subprocess.run(["mosquitto_pub", "-h", "127.0.0.1", "-p", str(site.port), *story], check=True, timeout=60)
    until(lambda: len(site.heard["plan"][-1]["runs"]) == 13)
    assert "--remove-missing (1): SAMPLE-13\nNothing would change." in replan(*command, "--yes").stdout

    with web_client(f"http://{address}/api/v1") as web:
        assert "Machine E" in load_workbook(io.BytesIO(web.get("/plan.xlsx").content)).sheetnames

        def upload(text, route="/import", **more):
            return web.post(route, files=[("files", ("orders.csv", text))], **more)

        order = f"{ORDER_HEADERS}\nX,MINT,80,9,2026-03-26"
        assert upload(order, params={"expect": "stale"}).status_code == 409
        assert upload(order, headers={"Origin": "http://localhost:1"}).status_code == 403
        assert upload("x" * LARGEST_UPLOAD_BYTES).status_code == 413
        assert "orders.csv, row 2, column D" in upload(order.replace(",9,", ",x,")).json()["detail"]
        assert upload(order, "/import/preview").json()["updates"][0] == upload(order).json()["updates"][0]
        assert upload(order).json()["events"] == 0
    assert site.heard["rejected"] == []


def test_import_sends_the_token_and_says_when_no_daemon_answers(monkeypatch, tmp_path):
    heard = []

    class NoDaemon(BaseHTTPRequestHandler):
        def do_POST(self):
            heard.append(self.headers["Authorization"])
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_error(404)

    monkeypatch.setenv("REPLAN_HTTP_TOKEN", "secret")
    (tmp_path / "orders.csv").write_text(ORDER_HEADERS)
    with HTTPServer(("127.0.0.1", 0), NoDaemon) as server:
        Thread(target=server.handle_request, daemon=True).start()
        result = replan("import", tmp_path, "--http", f"127.0.0.1:{server.server_port}")
    assert heard == ["Bearer secret"]
    assert "did not answer as replan does (HTTP 404)" in str(result.exception)

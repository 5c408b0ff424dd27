"""A real `replan run` on a real Mosquitto."""

import json
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from urllib.request import urlopen

import paho.mqtt.client as mqtt
import pytest

from configs import EXAMPLES

ROOT = "replan/v1/toothpaste"
MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
pytestmark = pytest.mark.skipif(MOSQUITTO is None, reason="needs Mosquitto")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Site:
    def __init__(self, folder):
        self.folder, self.port, self.processes = folder, free_port(), []
        self.heard = {"plan": [], "status": [], "rejected": []}
        (folder / "broker.conf").write_text(
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
        )
        self.processes.append(
            subprocess.Popen([MOSQUITTO, "-c", folder / "broker.conf"], stderr=subprocess.DEVNULL)
        )
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.on_connect = lambda *_: self.client.subscribe(
            [(f"{ROOT}/out/{n}", 1) for n in self.heard]
        )
        self.client.on_message = lambda _, __, m: self.heard[m.topic.split("/")[-1]].append(
            json.loads(m.payload)
        )
        self.client.connect_async("127.0.0.1", self.port)
        self.client.loop_start()
        until(self.client.is_connected)

    def launch(self, *more):
        command = [
            Path(sys.executable).with_name("replan"),
            "run",
            "--config",
            EXAMPLES / "toothpaste/plant.toml",
        ]
        with (self.folder / "log").open("a") as log:
            daemon = subprocess.Popen(
                [*command, "--broker", f"127.0.0.1:{self.port}", *more], cwd=self.folder, stderr=log
            )
        self.processes.append(daemon)
        return daemon

    def start(self, *more):
        self.heard["status"].clear()
        daemon = self.launch(*more)
        until(lambda: any(status["state"] == "online" for status in self.heard["status"]))
        return daemon

    def send(self, subject, **event):
        self.client.publish(f"{ROOT}/in/{subject}", json.dumps(event), qos=1).wait_for_publish(30)

    def order(self, name):
        self.send("order", id=name, formula="C", size_g=80, kg=10, due="2100-01-01")

    def planned(self):
        return len(self.heard["plan"][-1]["runs"]) if self.heard["plan"] else None


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path)
    yield site
    site.client.disconnect()
    site.client.loop_stop()
    for process in reversed(site.processes):
        process.kill()
        process.wait()


def test_sigterm_ends_it_cleanly_and_a_restart_has_the_same_plan(site):
    http_port = free_port()
    daemon = site.start("--http", f"127.0.0.1:{http_port}")
    site.send("order", id="bad", kg=-1)
    site.order("1")
    site.send("tank", id="T", formula="C", kg=1000)
    until(lambda: site.planned() == 1 and site.heard["rejected"])
    with urlopen(f"http://127.0.0.1:{http_port}/api/v1/plan", timeout=30) as response:
        assert json.load(response)["runs"][0]["order"] == "1"
    daemon.terminate()
    assert daemon.wait(60) == 0
    until(lambda: site.heard["status"][-1] == {"state": "offline"})
    last = site.heard["plan"][-1]
    site.heard["plan"].clear()
    site.start()
    assert site.heard["plan"][0] == last
    events = [json.loads(line)["event"] for line in (site.folder / "log").read_text().splitlines()]
    assert {"message_rejected", "plan_published", "stopped"} <= set(events)
    with closing(sqlite3.connect(site.folder / "state/journal.sqlite")) as journal:
        assert b'"bad"' in journal.execute("SELECT payload FROM messages").fetchone()[0]


def test_no_order_is_lost_to_kill_9(site):
    daemon = site.start()
    site.send("tank", id="T", formula="C", kg=1000)
    for number in range(60):
        site.order(str(number))
        if number % 30 == 10:
            daemon.kill()
        elif number % 30 == 20:
            daemon = site.start()
    until(lambda: site.planned() == 60)
    revisions = [plan["revision"] for plan in site.heard["plan"]]
    assert revisions == sorted(revisions)


def test_a_second_daemon_on_the_same_state_is_refused(site):
    site.start()
    assert site.launch().wait(60) == 2
    assert "another replan is running" in (site.folder / "log").read_text()

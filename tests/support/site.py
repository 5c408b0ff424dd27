"""A broker, a real `replan run`, and a client that plays the plant. Every test has the `site` fixture."""

import json
import os
import socket
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path

import httpx
import paho.mqtt.client as mqtt
import pytest
from pydantic_core import to_json

from replan.configs import EXAMPLES
from tests.support.morning import in_zone, morning_zone
from tests.support.mosquitto import Mosquitto
from tests.support.proxy import Proxy
from tests.support.waiting import free_port, until
from tests.support.web import web_client

ROOT = "replan/v1/toothpaste"
REPLAN = Path(sys.executable).with_name("replan")
TOOTHPASTE = (EXAMPLES / "toothpaste/plant.toml").read_text()


def replan(*arguments):
    return subprocess.run([REPLAN, *map(str, arguments)], capture_output=True, text=True, timeout=300)


class Listener:
    """`heard` has the decoded payloads by what follows `out/`, and `heard_at` their monotonic times."""

    def __init__(self, port, root=ROOT):
        self.root, self.heard, self.heard_at = root, defaultdict(list), defaultdict(list)
        self.subscribed, self._delivered = False, set()
        client = self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "plant", clean_session=False)
        client.on_connect = lambda *_: client.subscribe(f"{root}/out/#", 1)
        client.on_subscribe = lambda *_: setattr(self, "subscribed", True)
        client.on_socket_open = lambda _, __, s: s.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.on_message = self._hear
        client.reconnect_delay_set(0.05, 0.2)
        client.connect_async("127.0.0.1", port)
        client.loop_start()
        until(lambda: self.subscribed)

    def _hear(self, _client, _data, message):
        delivery = message.mid, message.topic, message.payload
        if message.dup and delivery in self._delivered:  # A restarted broker missed our acknowledgement.
            return
        self._delivered.add(delivery)
        name = message.topic.removeprefix(f"{self.root}/out/")
        self.heard_at[name].append(time.monotonic())
        self.heard[name].append(json.loads(message.payload or "null"))

    def publish(self, name, event, retain=False):
        payload = event if isinstance(event, bytes) else to_json(event)
        return self.client.publish(f"{self.root}/in/{name}", payload, qos=1, retain=retain)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


class Site:
    def __init__(self, folder, broker_conf=""):
        self.folder, self.processes, self.daemon = folder, [], None
        self.broker = Mosquitto(folder, broker_conf)
        self.port = self.daemon_port = self.broker.port
        self.proxy, self.http = None, f"127.0.0.1:{free_port()}"
        self.listener = Listener(self.port)
        self.heard, self.heard_at = self.listener.heard, self.listener.heard_at
        self._web, self.zone = web_client(), morning_zone()
        self.configure()

    def configure(self, more="", plant=TOOTHPASTE, policy="seconds = 0.05"):
        """The plant is moved to `zone`, unless it is launched on a simulated clock."""
        self._plant_text = f"{plant}\n[policy]\n{policy}\n{more}\n"
        (self.folder / "plant.toml").write_text(in_zone(self._plant_text, self.zone))

    def listen_to(self, root):
        """For another plant than the toothpaste floor."""
        self.listener.close()
        self.listener = Listener(self.port, root)
        self.heard, self.heard_at = self.listener.heard, self.listener.heard_at

    def through_a_proxy(self):
        self.proxy = Proxy(self.port)
        self.daemon_port = self.proxy.port

    def launch(self, *more, **environment):
        if "simulated" in more:
            (self.folder / "plant.toml").write_text(self._plant_text)
        command = [REPLAN, "run", "--config", "plant.toml", "--broker", f"127.0.0.1:{self.daemon_port}"]
        with (self.folder / "log").open("a") as log:
            self.daemon = subprocess.Popen(
                [*command, "--http", self.http, *more],
                cwd=self.folder,
                stderr=log,
                env=os.environ | environment,
            )
        self.processes.append(self.daemon)
        return self.daemon

    def start(self, *more, **environment):
        self.heard["status"].clear()
        self.launch(*more, **environment)
        self.until(lambda: any(status["state"] == "online" for status in self.heard["status"]))
        return self.daemon

    def stop(self):
        """Unlike a kill, it leaves nothing that was applied unacknowledged."""
        self.daemon.terminate()
        assert self.daemon.wait(120) == 0

    def kill(self):
        self.daemon.kill()
        self.daemon.wait()

    def until(self, condition, seconds=120):
        """Fails at once, with the log, if the daemon has ended by itself."""

        def holds():
            assert (self.daemon.poll() or 0) <= 0, (self.folder / "log").read_text()[-3000:]
            return condition()

        return until(holds, seconds)

    def get(self, route):
        try:
            return self._web.get(f"http://{self.http}{route}")
        except httpx.TransportError:
            return httpx.Response(599, json={})

    def status(self):
        return self.get("/api/v1/status").json()

    def applied(self):
        return self.status().get("events", {}).get("applied")

    def logged(self, event):
        lines = (self.folder / "log").read_text().splitlines()
        entries = (json.loads(line) for line in lines if line.startswith("{") and line.endswith("}"))
        return [entry for entry in entries if entry["event"] == event]

    def send(self, subject, retain=False, **event):
        until(self.listener.client.is_connected)
        self.listener.publish(subject, event, retain).wait_for_publish(120)

    def order(self, name, **more):
        self.send(
            "order", **{"id": name, "formula": "C", "size_g": 80, "kg": 10, "due": "2100-01-01", **more}
        )

    def planned(self):
        return len(self.heard["plan"][-1]["runs"]) if self.heard["plan"] else None

    def alerts(self, code):
        return [alert for alert in self.heard["alert"] if alert["code"] == code and alert["active"]]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.listener.close()
        self._web.close()
        for process in (*self.processes, self.broker.process):
            process.kill()
            process.wait()
        if self.proxy:
            self.proxy.close()


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path) as site:
        yield site

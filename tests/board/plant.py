"""A small plant with a real service and HTTP server in this process, on a clock that stands still."""

import socket
import threading
from contextlib import contextmanager

import uvicorn
from pydantic_core import to_json

from replan.daemon.config.policy import Policy
from replan.daemon.core.messages import Incoming
from replan.daemon.loading.files import config_from
from replan.daemon.runtime.service import Service
from replan.daemon.storage.journal import Journal, JournalReader
from replan.daemon.web.app import create_app
from tests.filling.cases import NOW, machine, order, tank
from tests.support.waiting import free_port, until
from tests.support.web import web_client

MARKUP = "<img src=x onerror=alert(1)>"
PLANT = {
    "id": "p",
    "timezone": "Asia/Bangkok",
    "machines": [machine("A"), machine("B"), machine("C/#", sizes=(50,))],
}


class UntimedPolicy(Policy):
    """Its searches count moves, so that a busy machine gets the same plans."""

    def settings(self, repeatable=True):
        return super().settings(repeatable=True)


class StillService(Service):
    def __init__(self, config, journal, now):
        self._now = now
        super().__init__(config, journal)

    def now(self):
        return self._now


class Plant:
    def __init__(self, folder, service, port):
        self.folder, self.service, self.port, self.url = folder, service, port, f"http://127.0.0.1:{port}"
        self.web = web_client(f"{self.url}/api/v1")

    def send(self, name, events):
        assert self.service.submit(name, events) == []

    def send_together(self, **events):
        """No plan is made from a part of them."""
        service, topic = self.service, self.service.config.topics.inward
        messages = [Incoming(topic(name), to_json(each), service.now()) for name, each in events.items()]
        assert service.on_core_thread(lambda _: service.take(messages)) == []

    def stock(self):
        """At 06:00, 1 runs on A until 08:00. Orders 2 and 3, of other formulas, take an hour each on B."""
        self.send_together(
            tank=[tank("T1", 700), tank("T2", 500), tank("TG", 5000, "G"), tank("TH", 900, "H")],
            order=[order("1", 1200), order("2", formula="G", due=200), order("3", formula="H")],
            machine=[
                {"id": "A", "state": "running", "order": "1", "tank": "T1", "formula": "F"},
                {"id": "B", "state": "idle", "formula": "G", "size_g": 100},
            ],
        )
        return self.settled()

    def settled(self, holds=bool):
        """The runs by order, once they meet the condition and no solving is due."""

        def runs():
            plan, summary = self.service.read(lambda core: (core.plan, self.service.summary()))
            found = {run.order: run for run in plan.runs} if plan else {}
            return not summary.solving and holds(found) and found

        return until(runs)

    def journalled(self):
        with JournalReader(self.folder) as journal:
            return [(e.topic.rpartition("/")[2], e.payload) for e in journal.entries() if e.kind == "message"]


@contextmanager
def running_plant(folder, plant=PLANT, now=NOW, **keys):
    """Whatever `http.address` says, it listens on loopback only."""
    no_broker = {"broker": f"127.0.0.1:{free_port()}"}
    config, services = config_from({"kind": "filling", "plant": plant, "mqtt": no_broker, **keys}, "test"), []
    if "policy" not in keys:
        config = config.model_copy(update={"policy": UntimedPolicy(quiet_s=0)})

    def run():
        with Journal(folder) as journal:
            services.append(StillService(config, journal, now))
            services[0].run()

    core = threading.Thread(target=run, daemon=True)
    core.start()
    (service,) = until(lambda: services)
    server = uvicorn.Server(uvicorn.Config(create_app(service), log_config=None, timeout_graceful_shutdown=1))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        http = threading.Thread(target=server.run, args=([listener],), daemon=True)
        http.start()
        served = Plant(folder, service, listener.getsockname()[1])
        try:
            yield served
        finally:
            served.web.close()
            server.should_exit = True
            service.stop()
            core.join(60)
            http.join(60)

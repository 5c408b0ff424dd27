"""What HTTP handlers get from the service: the state, its version, and a way to submit events."""

import threading

from replan.daemon.runtime.service import Service
from replan.daemon.storage.journal import Journal, JournalReader
from tests.daemon.story import PLANT, config
from tests.filling.cases import order, tank
from tests.support.morning import morning_zone
from tests.support.waiting import free_port, until


def test_a_submitted_event_is_journalled_answered_and_planned_even_with_no_broker(tmp_path):
    services = []

    def serve():
        with Journal(tmp_path) as journal:
            keys = {"mqtt": {"broker": f"127.0.0.1:{free_port()}"}, "policy": {"seconds": 0.01, "quiet_s": 0}}
            services.append(Service(config(plant=PLANT | {"timezone": morning_zone()}, **keys), journal))
            services[0].run()

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    (service,) = until(lambda: services)
    try:
        seen = service.version
        assert service.submit("tank", tank("T", 600)) == []
        (problem,) = service.submit("order", [order("1"), order("2", -1)])
        assert problem.startswith("event 2: kg")
        with JournalReader(tmp_path) as journal:
            assert [entry.kind for entry in journal.entries()].count("message") == 2
        until(lambda: service.version > seen and service.core.plan)
        summary, rejections = service.summary(), service.read(lambda core: len(core.rejections.recent))
        assert (service.core.plan.runs[0].order, service.case().orders[0].id, rejections) == ("1", "1", 1)
        assert (summary.connected, summary.healthy, summary.revision) == (False, True, 1)
    finally:
        service.stop()
        thread.join(60)
    assert not thread.is_alive()

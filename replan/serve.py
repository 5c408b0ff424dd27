"""Running the daemon as a process."""

import signal
import sys
from collections.abc import Callable

import structlog

from replan.daemon.config.plant_file import OFF, Config
from replan.daemon.runtime.heap import give_large_blocks_back, loading_for_good
from replan.daemon.runtime.service import Service
from replan.daemon.storage.journal import Journal

SWITCH_INTERVAL_S = 0.001
"""The network thread waits this long after each system call while a plan is being written."""


def serve(config: Config, new_service: Callable[[Config, Journal], Service] = Service) -> None:
    """Run until SIGTERM or Ctrl-C. Call it on the main thread."""
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    give_large_blocks_back()
    with Journal(config.state_dir) as journal:
        with loading_for_good():
            service = new_service(config, journal)
            for number in (signal.SIGTERM, signal.SIGINT):
                signal.signal(number, lambda *_: service.stop())
            if config.http.address != OFF:
                from replan.daemon.web.app import serve_http  # FastAPI is slow to import.

                serve_http(service)
        service.run()
    structlog.get_logger().info("stopped")

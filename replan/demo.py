"""The demo's own broker and daemon, which end when it does."""

import os
import socket
import subprocess
import sys
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import iotcore

from replan.daemon.config.credentials import TOKEN_VARIABLE
from replan.daemon.config.plant_file import Address

LOOPBACK = "127.0.0.1"
_LARGEST_PAYLOAD_BYTES = 8_000_000  # The broker's default, 20 KiB, is less than a plan.
_STOP_WITHIN_S = 10


def free_address() -> Address:
    """A closed connection lingers on its port, so that for a minute the system hands that to nobody else."""
    with socket.create_server((LOOPBACK, 0)) as probe, socket.create_connection(probe.getsockname()):
        probe.accept()[0].close()
        return Address(LOOPBACK, probe.getsockname()[1])


@contextmanager
def embedded_broker() -> Iterator[Address]:
    address = free_address()
    broker = iotcore.Broker(port=address.port, listen=address.host, max_payload_size=_LARGEST_PAYLOAD_BYTES)
    try:
        broker.start(timeout=60)
        yield address
    finally:
        broker.stop()


@contextmanager
def daemon_process(plant_file: Path, broker: Address, http: Address) -> Iterator[Path]:
    """A real `replan run` on the plant's clock, in a folder that is removed after it. Yields its log."""
    with TemporaryDirectory(prefix="replan-demo-") as folder, (Path(folder) / "log").open("wb") as log:
        options = {
            "config": plant_file,
            "broker": broker,
            "state-dir": folder,
            "http": http,
            "clock": "simulated",
        }
        command = [
            sys.executable,
            "-P",
            "-m",
            "replan.cli.demo_daemon",
            folder,
            "run",
            *(f"--{k}={v}" for k, v in options.items()),
        ]
        environment = {name: value for name, value in os.environ.items() if name != TOKEN_VARIABLE}
        # In a session of its own, so that Ctrl-C stops the plant first and the daemon after it.
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment, start_new_session=True
        ) as daemon:
            try:
                yield Path(log.name)
            finally:
                daemon.terminate()
                try:
                    daemon.wait(_STOP_WITHIN_S)
                except subprocess.TimeoutExpired:
                    daemon.kill()


def has_display() -> bool:
    """Without one, Python would start a text browser over the demo's own output."""
    if sys.platform == "darwin":
        return "SSH_CONNECTION" not in os.environ
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def open_in_browser(url: str) -> None:
    """On a thread, since some browsers do not return until they are closed."""
    threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

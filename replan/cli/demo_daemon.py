"""The demo's daemon: `replan run` in a process that stops when the demo does."""

import os
import shutil
import signal
import sys
import threading

from replan.cli import main


def _stop_with_the_demo(folder: str) -> None:
    """Standard input closes however the demo ends, even by kill -9."""
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(folder, ignore_errors=True)
    signal.raise_signal(signal.SIGTERM)


if __name__ == "__main__":
    threading.Thread(target=_stop_with_the_demo, args=[sys.argv.pop(1)], daemon=True).start()
    main()

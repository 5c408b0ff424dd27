"""Logs go to standard error: readable on a terminal, one JSON object a line elsewhere."""

import sys

import structlog
from structlog.typing import Processor


def configure_logs() -> None:
    rendering: list[Processor] = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    if sys.stderr.isatty():
        rendering = [structlog.dev.ConsoleRenderer()]
    structlog.configure(
        processors=[structlog.processors.add_log_level, structlog.processors.TimeStamper("iso"), *rendering],
        logger_factory=structlog.PrintLoggerFactory(sys.stderr),
    )

"""Logs go to standard error: readable on a terminal, one JSON object a line elsewhere."""

import json
import sys
from collections.abc import Iterable
from contextlib import suppress

import structlog
from structlog.typing import Processor

from replan.daemon.config.topics import Topics
from replan.daemon.core.messages import Outgoing

log = structlog.get_logger()


class _Stderr:
    """A log on a full disk must not stop the daemon."""

    def msg(self, line: str) -> None:
        with suppress(OSError):
            sys.stderr.write(line + "\n")
            sys.stderr.flush()

    debug = info = warning = error = exception = critical = msg


def configure_logs() -> None:
    rendering: list[Processor] = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    if sys.stderr.isatty():
        rendering = [structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)]
    structlog.configure(
        processors=[structlog.processors.add_log_level, structlog.processors.TimeStamper("iso"), *rendering],
        logger_factory=lambda *_: _Stderr(),
    )


def log_published(messages: Iterable[Outgoing], topics: Topics) -> None:
    """Alerts and rejections are logged as they are published, and so are limited in the same way."""
    for message in messages:
        if message.topic == topics.outward("rejected"):
            fields = json.loads(message.payload)
            log.warning("message_rejected", **{key: fields[key] for key in ("topic", "reason", "count")})
        elif message.topic == topics.outward("alert"):
            fields = json.loads(message.payload)
            say, event = (log.warning, "alert") if fields["active"] else (log.info, "alert_over")
            say(event, **{key: fields[key] for key in ("code", "subject", "message")})

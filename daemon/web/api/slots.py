"""A bound on costly requests, so that together they cannot starve intake or the real search."""

import asyncio
from collections.abc import AsyncIterator

from fastapi import HTTPException

MOST_AT_ONCE = 2
MOST_WAITING = 4


class Slots:
    """Used on the event loop only, so a request that waits holds no thread."""

    def __init__(self) -> None:
        self._free, self._admitted = asyncio.Semaphore(MOST_AT_ONCE), 0

    async def take(self) -> AsyncIterator[None]:
        if self._admitted >= MOST_AT_ONCE + MOST_WAITING:
            busy = "the daemon is busy with other previews, quotes and files; try again in a moment"
            raise HTTPException(429, busy, {"Retry-After": "2"})
        self._admitted += 1
        try:
            async with self._free:
                yield
        finally:
            self._admitted -= 1

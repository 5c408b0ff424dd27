"""The pages and their scripts, read once so that an upgrade under a running daemon cannot mix versions."""

import hashlib
from pathlib import Path

from fastapi import APIRouter, HTTPException, Response

STATIC = Path(__file__).with_name("static")
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class Pages:
    def __init__(self) -> None:
        paths = sorted(path for path in STATIC.rglob("*") if path.suffix in _MEDIA_TYPES)
        self._files = {path.relative_to(STATIC).as_posix(): path.read_bytes() for path in paths}
        self.build = hashlib.sha256(b"".join(self._files.values())).hexdigest()[:16]

    def _file(self, name: str) -> Response:
        if name not in self._files:
            raise HTTPException(404, "no such file")
        return Response(self._files[name], media_type=_MEDIA_TYPES[Path(name).suffix])

    def router(self) -> APIRouter:
        router = APIRouter(include_in_schema=False)

        @router.get("/")
        async def planner() -> Response:
            return self._file("planner.html")

        @router.get("/operator")
        async def operator() -> Response:
            return self._file("operator.html")

        @router.get("/static/{name:path}")
        async def static(name: str) -> Response:
            return self._file(name)

        return router

"""HTTP: whether the daemon is alive and ready, its plan, and the routers that it is given."""

import socket
import threading
from collections.abc import Callable

import uvicorn
from fastapi import APIRouter, FastAPI, HTTPException, Response

from daemon.config import Address
from solvers.errors import InputError
from solvers.plan import Plan


def serve_http(
    address: Address,
    is_ready: Callable[[], bool],
    current_plan: Callable[[], Plan | None],
    *routers: APIRouter,
) -> None:
    """Serve on a thread that ends with the process."""
    app = FastAPI(title="replan", docs_url=None, redoc_url=None)
    for router in routers:
        app.include_router(router)

    @app.get("/healthz")
    def healthz() -> dict[str, str]:
        return {"state": "alive"}

    @app.get("/readyz")
    def readyz() -> dict[str, str]:
        if not is_ready():
            raise HTTPException(503, "not subscribed to the broker")
        return {"state": "online"}

    @app.get("/api/v1/plan")
    def plan() -> Response:
        if (current := current_plan()) is None:
            raise HTTPException(404, "no plan yet")
        return Response(current.model_dump_json(), media_type="application/json")

    try:
        listener = socket.create_server(
            address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET
        )
    except OSError as error:
        raise InputError(f"--http {address}: cannot listen there: {error.strerror}") from None
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False))
    threading.Thread(target=server.run, args=([listener],), daemon=True, name="http").start()

"""The HTTP app: its routers behind one guard, and the thread that serves it."""

import socket
import threading
from collections.abc import AsyncIterator
from importlib.metadata import version

import structlog
import uvicorn
from fastapi import Depends, FastAPI
from fastapi.middleware.gzip import GZipMiddleware

from replan.daemon.config.credentials import TOKEN_VARIABLE
from replan.daemon.config.plant_file import Address
from replan.daemon.runtime.service import Service
from replan.daemon.web.api.actions import actions_router
from replan.daemon.web.api.guard import Access, Guard
from replan.daemon.web.api.problems import PROBLEM_RESPONSES, answer_problems
from replan.daemon.web.api.slots import Slots
from replan.daemon.web.api.state import state_router
from replan.daemon.web.board.moment import Moments
from replan.daemon.web.board.pages import Pages
from replan.daemon.web.board.routes import board_router
from replan.daemon.web.uploads.routes import tables_router
from replan.solvers.model.errors import InputError

MOST_CONNECTIONS = 500
_DESCRIPTION = (
    "Times are ISO 8601; one with no offset is the plant's. Beyond loopback, or once a token is set, "
    "every POST needs the header `Authorization: Bearer TOKEN`."
)


def create_app(service: Service) -> FastAPI:
    async def reading_local_times() -> AsyncIterator[None]:
        with service.config.plant.local.reading():
            yield

    app = FastAPI(
        title="replan",
        version=version("replan"),
        description=_DESCRIPTION,
        dependencies=[Depends(reading_local_times)],
        responses=PROBLEM_RESPONSES,
        docs_url=None,  # These two pages would need the internet.
        redoc_url=None,
    )
    answer_problems(app)
    moments, slots, pages = Moments(service), Slots(), Pages()
    app.include_router(state_router(service))
    app.include_router(actions_router(service, moments, slots))
    app.include_router(tables_router(service, Depends(slots.take)))
    app.include_router(board_router(service, moments, pages.build))
    app.include_router(pages.router())
    app.add_middleware(GZipMiddleware, minimum_size=10_000, compresslevel=1)
    app.add_middleware(Guard, access=Access.of(service.config.http))
    return app


def serve_http(service: Service) -> None:
    """Serve on a thread that ends with the process. Only an address that was asked for must be free."""
    http, log = service.config.http, structlog.get_logger()
    address, app = Address.parse(http.address), create_app(service)
    try:
        listener = socket.create_server(
            address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET
        )
    except OSError as error:
        problem = f"cannot listen on {address}: {error.strerror}; choose another with --http, or off"
        if "address" in http.model_fields_set:
            raise InputError(f"http.address: {problem}") from None
        log.warning("http_off", cause=problem)
        return
    settings = uvicorn.Config(
        app, log_config=None, access_log=False, proxy_headers=False, limit_concurrency=MOST_CONNECTIONS
    )
    threading.Thread(
        target=uvicorn.Server(settings).run, args=([listener],), name="http", daemon=True
    ).start()
    log.info("http_listening", url=f"http://{address}")
    if not ((access := Access.of(http)).on_loopback or access.token):
        log.warning("http_read_only", note=f"to allow changes, set {TOKEN_VARIABLE} or http.token_file")

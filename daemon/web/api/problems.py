"""Every refusal has one form: a status, and a `detail` in words."""

from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field

from replan.daemon.core.messages import as_text
from replan.daemon.runtime.service import UnavailableError
from replan.solvers.model.errors import InputError, describe


class Problem(BaseModel):
    detail: str = Field(description="The place and cause, one to a line.")


PROBLEM_RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Problem, "description": "Refused; nothing was changed."},
    503: {"model": Problem, "description": "The daemon is stopping, or cannot write its journal."},
}


def problem(status: int, detail: str) -> Response:
    headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
    return JSONResponse({"detail": "\n".join(map(as_text, detail.split("\n")))}, status, headers)


def answer_problems(app: FastAPI) -> None:
    @app.exception_handler(UnavailableError)
    async def unavailable(_: Request, error: UnavailableError) -> Response:
        return problem(503, str(error))

    @app.exception_handler(InputError)
    async def unusable(_: Request, error: InputError) -> Response:
        return problem(400, str(error))

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        if any(e["type"] == "json_invalid" or isinstance(e["input"], bytes) for e in error.errors()):
            return problem(400, "expected a JSON object, sent as Content-Type: application/json")
        causes = (describe(e | {"loc": e["loc"][1:] or e["loc"]}) for e in error.errors())
        return problem(400, str(InputError(*causes)))

"""HTTP routes: preview and apply uploaded tables, and download the plan."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Annotated, Literal, Protocol, TypeVar

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response, params
from starlette.datastructures import UploadFile

from replan.daemon.core.core import Core
from replan.daemon.core.messages import Incoming
from replan.daemon.web.uploads.importing import ImportReport, plan_import, read_update
from replan.solvers.model.errors import InputError
from replan.tables.model.grid import MOST_SHEETS
from replan.tables.read.files import Files
from replan.tables.write.export import MEDIA_TYPES, export_plan

T = TypeVar("T")

_FILES = {"type": "array", "items": {"type": "string", "format": "binary"}}
_UPLOAD_FORM = {
    "requestBody": {
        "required": True,
        "description": "An .xlsx workbook, CSV files, or a .zip of CSV files.",
        "content": {"multipart/form-data": {"schema": {"type": "object", "properties": {"files": _FILES}}}},
    }
}


class Daemon(Protocol):
    @property
    def core(self) -> Core: ...

    def on_core_thread(self, task: Callable[[datetime], T]) -> T: ...

    def take(self, messages: Sequence[Incoming]) -> list[str]: ...


async def _uploaded(request: Request) -> Files:
    async with request.form(max_files=MOST_SHEETS) as form:
        uploads = [part for part in form.getlist("files") if isinstance(part, UploadFile)]
        files = {upload.filename or "upload": await upload.read() for upload in uploads}
    if not files or len(files) < len(uploads):
        raise HTTPException(400, "send the files, each under its own name, in the form field `files`")
    return files


Uploaded = Annotated[Files, Depends(_uploaded)]
RemoveMissing = Annotated[bool, Query(description="Cancel orders and batches that their table leaves out.")]


def tables_router(daemon: Daemon, costly: params.Depends) -> APIRouter:
    router = APIRouter(prefix="/api/v1", tags=["spreadsheets"], dependencies=[costly])

    def consider(files: Files, remove_missing: bool, apply: bool, expect: str | None = None) -> ImportReport:
        try:
            tabled = read_update(files, daemon.core.config, daemon.on_core_thread(daemon.core.case))
        except InputError as error:
            raise HTTPException(400, "\n".join(error.problems)) from None

        def compare_and_apply(now: datetime) -> ImportReport:
            planned = plan_import(tabled, daemon.core, now, remove_missing)
            if not apply or expect not in (None, planned.report.digest):
                return planned.report
            reasons = tuple(daemon.take(planned.messages(daemon.core.config, now)))
            return planned.report.model_copy(update={"applied": True, "rejected": reasons})

        return daemon.on_core_thread(compare_and_apply)

    @router.post("/import/preview", openapi_extra=_UPLOAD_FORM)
    def preview_import(files: Uploaded, remove_missing: RemoveMissing = False) -> ImportReport:
        """What these tables would change. 400 lists the bad cells, one to a line."""
        return consider(files, remove_missing, apply=False)

    @router.post("/import", openapi_extra=_UPLOAD_FORM)
    def apply_import(
        files: Uploaded,
        remove_missing: RemoveMissing = False,
        expect: Annotated[
            str | None, Query(description="A preview's `digest`. 409 if it has lapsed.")
        ] = None,
    ) -> ImportReport:
        """Journal the events that bring the plant up to date with these tables."""
        report = consider(files, remove_missing, apply=True, expect=expect)
        if not report.applied:
            raise HTTPException(
                409, "the plant has changed since the preview, so nothing was sent; try again"
            )
        return report

    @router.get("/plan.{form}", response_class=Response)
    def download_plan(form: Literal["xlsx", "csv", "html"]) -> Response:
        """The current plan as a file."""
        active, case = daemon.on_core_thread(lambda now: (daemon.core.planner.active, daemon.core.case(now)))
        if active is None:
            raise HTTPException(404, "no plan yet")
        saved_as = {"Content-Disposition": f'attachment; filename="plan-{active.plan.revision}.{form}"'}
        content = export_plan(active.plan, case, form, active.case)
        return Response(content, media_type=MEDIA_TYPES[form], headers=saved_as)

    return router

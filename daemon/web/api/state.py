"""Routes for monitoring, and the state for reading."""

from fastapi import APIRouter, HTTPException, Response
from prometheus_client import CONTENT_TYPE_LATEST

from replan.daemon.core.learned import Learned, learned_of
from replan.daemon.core.outputs import Rejection, Revision
from replan.daemon.runtime.service import Service
from replan.daemon.runtime.status import Health, Summary
from replan.solvers.registry import kind_named

JSON = "application/json"


def state_router(service: Service) -> APIRouter:
    router, kind = APIRouter(tags=["state"]), kind_named(service.config.kind)

    # These two are async so that they answer even when every worker thread is waiting for the disk.
    @router.get("/healthz")
    async def healthz(response: Response) -> Health:
        """503 while the journal cannot be written."""
        health = service.health()
        response.status_code = 200 if health.healthy else 503
        return health

    @router.get("/readyz")
    async def readyz(response: Response) -> Health:
        """503 unless it is healthy, subscribed and able to solve."""
        health = service.health()
        response.status_code = 200 if health.ready else 503
        return health

    @router.get("/metrics", response_class=Response)
    def metrics() -> Response:
        return Response(service.metrics.text(), media_type=CONTENT_TYPE_LATEST)

    @router.get("/api/v1/status")
    def status() -> Summary:
        return service.summary()

    @router.get("/api/v1/plan", response_model=kind.plan_model)
    def plan() -> Response:
        if (current := service.core.plan) is None:
            raise HTTPException(404, "no plan yet")
        return Response(current.model_dump_json(), media_type=JSON)

    @router.get("/api/v1/case", response_model=kind.case_model)
    def case() -> Response:
        """The plant as the daemon believes it to be now, in the form that `replan solve` reads."""
        return Response(service.case().model_dump_json(), media_type=JSON)

    @router.get("/api/v1/learned")
    def learned() -> Learned:
        """Each machine's speeds and changeover times as learned, beside those of the plant file."""
        return service.read(
            lambda core: learned_of(core.config, core.plant_state.timeline.ledger().experience)
        )

    @router.get("/api/v1/revisions")
    def revisions() -> tuple[Revision, ...]:
        return service.read(lambda core: tuple(core.planner.history))

    @router.get("/api/v1/rejections")
    def rejections() -> tuple[Rejection, ...]:
        return service.read(lambda core: tuple(core.rejections.recent))

    return router

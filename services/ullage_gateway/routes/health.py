"""For supervisors and Prometheus. These need no token, and say nothing of any tank."""

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from ullage_gateway.responses import answer, refusal

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def alive() -> Response:
    return answer({"status": "ok"})


@router.get("/readyz", responses={503: {"description": "Not ready, and why"}})
def ready(request: Request) -> Response:
    """200 while events can be accepted. With a service down they wait, and `status` is `degraded`."""
    gateway = request.app.state.gateway
    if problem := gateway.problem():
        return refusal(503, problem)
    # Taken out of service for this, the gateway would lose events that can wait, and nobody would see why.
    stopped = gateway.backend.stopped_services()
    return answer({"status": "degraded", "problem": "; ".join(stopped.values())} if stopped else {"status": "ok"})


@router.get("/metrics", response_class=Response)
def metrics(request: Request) -> Response:
    return Response(generate_latest(request.app.state.gateway.metrics.registry), media_type=CONTENT_TYPE_LATEST)

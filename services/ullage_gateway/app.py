"""The HTTP application: routes, errors and the OpenAPI document."""

from typing import Any

import msgspec
from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.utils import get_openapi
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import ClientDisconnect

from ullage.errors import InputError
from ullage.runtime.backend import UnavailableError
from ullage_gateway.bodies import TooLargeError
from ullage_gateway.feeds.corrections import Corrector
from ullage_gateway.feeds.inbox import FeedInbox
from ullage_gateway.feeds.leases import Leases
from ullage_gateway.feeds.roads import RoadsFeed
from ullage_gateway.gateway import Gateway
from ullage_gateway.pages import routes as pages
from ullage_gateway.responses import DESCRIBED, REFERENCE, refusal
from ullage_gateway.routes import (
    access,
    alerts,
    archive,
    calendar,
    day,
    events,
    export,
    health,
    imports,
    ingest,
    moves,
    network,
    records,
    roads,
    screen,
    settings,
    status,
    tanks,
    tickets,
    tours,
    upkeep,
    vehicles,
    week,
)
from ullage_gateway.routes.common import name_unknown

_ROUTERS = [
    module.router
    for module in (
        events,
        ingest,
        moves,
        tanks,
        tickets,
        archive,
        tours,
        vehicles,
        alerts,
        network,
        settings,
        calendar,
        week,
        status,
        records,
        upkeep,
        roads,
        export,
        access,
        health,
        screen,
        day,
        imports,
        pages,
    )
]


def _bare_app() -> FastAPI:
    app = FastAPI(
        dependencies=[Depends(name_unknown)],
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    for router in _ROUTERS:
        app.include_router(router)
    return app


def openapi() -> dict[str, Any]:
    """FastAPI describes the parameters, and msgspec the bodies."""
    document = get_openapi(title="Ullage", version="1", routes=_bare_app().routes)
    shapes, components = msgspec.json.schema_components(DESCRIBED, ref_template=REFERENCE)

    def filled(node: Any) -> Any:
        if isinstance(node, dict):
            return shapes[node["x-shape"]] if "x-shape" in node else {key: filled(value) for key, value in node.items()}
        return [filled(item) for item in node] if isinstance(node, list) else node

    document["paths"] = filled(document["paths"])
    document["components"].setdefault("schemas", {}).update(components)
    return document


async def _refuse(_: Request, error: Exception) -> Response:
    match error:
        case HTTPException():
            response = refusal(error.status_code, error.detail)
            response.headers.update(error.headers or {})
            return response
        case RequestValidationError():
            first = error.errors()[0]
            return refusal(422, f"{first['loc'][-1]}: {first['msg']}")
        case UnavailableError():
            return refusal(503, str(error))
    return refusal(413 if isinstance(error, TooLargeError) else 422, str(error))


def create_app(gateway: Gateway) -> FastAPI:
    """It must be served behind a `Guard`."""
    app = _bare_app()
    app.state.gateway = gateway
    app.state.inbox = FeedInbox(gateway)
    app.state.feeds = gateway.folder_sync.feeds
    app.state.leases = Leases(gateway)
    app.state.roads = RoadsFeed(gateway, app.state.leases)
    app.state.corrector = Corrector(gateway, app.state.leases, app.state.roads)
    app.openapi = openapi  # type: ignore[method-assign]
    app.add_middleware(GZipMiddleware, minimum_size=50_000, compresslevel=1)
    for kind in (HTTPException, RequestValidationError, InputError, UnavailableError, ClientDisconnect):
        app.add_exception_handler(kind, _refuse)
    return app

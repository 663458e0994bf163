"""What every request passes first: who sent it, from which site, how often and how large."""

import ipaddress
import time
from collections.abc import Mapping
from functools import lru_cache
from urllib.parse import quote, urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ullage.events.tokens import Caller, Token
from ullage.runtime.backend import UnavailableError
from ullage_gateway import bodies, ignored
from ullage_gateway.access.rate import RateLimit
from ullage_gateway.access.tokens import LOCAL
from ullage_gateway.gateway import Gateway
from ullage_gateway.responses import refusal

COOKIE = "ullage_token"

_SAFE_HEADERS = (
    (b"x-content-type-options", b"nosniff"),
    (b"x-frame-options", b"DENY"),
    (b"referrer-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
)
_FORWARDED = ("forwarded", "x-forwarded-", "x-real-ip", "via")
_MOST_HELD_BYTES = 32 * bodies.MOST_BYTES
"""The limit on all request bodies in memory together."""


def _most_bytes(path: str) -> int:
    if path == "/v1/events" or path.startswith(("/v1/ingest/", "/v1/screen/imports/", "/v1/rejects/")):
        return bodies.MOST_BYTES
    return bodies.MOST_SIGN_IN_BYTES if path == "/v1/session" else bodies.MOST_OTHER_BYTES


def _too_large(most: int) -> HTTPException:
    size = f"{most // 2**20} MiB" if most >= 2**20 else f"{most // 2**10} KiB"
    return HTTPException(413, f"a body for this route is at most {size}")


@lru_cache(maxsize=64)
def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _split(url: str) -> tuple[str, str]:
    """The host with its port, and the host alone."""
    try:
        parts = urlsplit(url)
        return parts.netloc.lower(), parts.hostname or ""
    except ValueError:
        return "", ""


class Guard:
    def __init__(self, app: ASGIApp, gateway: Gateway) -> None:
        self._app = app
        self._gateway = gateway
        self._rate = RateLimit(gateway.options.rate_limit)
        self._on_loopback = is_loopback(gateway.options.host)
        self._held_bytes = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, received = time.perf_counter(), 0
        most, unknown = _most_bytes(scope["path"]), ignored.begin()

        async def limited() -> Message:
            nonlocal received
            message = await receive()
            size = len(message.get("body", b""))
            received, self._held_bytes = received + size, self._held_bytes + size
            if received > most:
                raise _too_large(most)
            if received > bodies.MOST_OTHER_BYTES and self._held_bytes > _MOST_HELD_BYTES:
                raise UnavailableError("too many large requests are under way")
            return message

        async def observed(message: Message) -> None:
            if message["type"] == "http.response.start":
                given = {name for name, _ in message["headers"]}
                message["headers"] = [*message["headers"], *(pair for pair in _SAFE_HEADERS if pair[0] not in given)]
                if unknown:
                    message["headers"].append((b"ullage-ignored", ", ".join(map(quote, sorted(unknown))).encode()))
                self._gateway.metrics.requests.labels(message["status"]).observe(time.perf_counter() - started)
            await send(message)

        app = self._app
        try:
            if scope["path"].startswith("/v1/"):
                scope.setdefault("state", {})["caller"] = await self._admit(Request(scope), most)
        except HTTPException as error:
            app = refusal(error.status_code, error.detail)
        except UnavailableError as error:
            app = refusal(503, str(error))
        try:
            await app(scope, limited, observed)
        finally:
            self._held_bytes -= received

    async def _admit(self, request: Request, most_bytes: int) -> Caller | None:
        """Identify the caller. None if there is no valid token, which only the sign-in route accepts."""
        tokens = self._gateway.tokens
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in request.scope["headers"][::-1]}
        length = headers.get("content-length", "")
        if length.isdecimal() and (len(length) > 12 or int(length) > most_bytes):
            raise _too_large(most_bytes)
        if headers.get("content-encoding", "identity") != "identity":
            raise HTTPException(415, "send the body uncompressed")
        self._refuse_other_sites(headers)
        secret = self._secret(request, headers)
        if tokens.stale:
            await run_in_threadpool(tokens.by_digest)
        caller = tokens.caller(secret) if secret else None
        if self._on_loopback and not tokens.required():
            # Against DNS rebinding: another site can point its own name at 127.0.0.1.
            if not is_loopback(_split(f"//{headers.get('host', '')}")[1]):
                raise HTTPException(403, "with no token set, the gateway answers only to a loopback address")
            if any(name.startswith(_FORWARDED) for name in headers):
                raise HTTPException(403, "with no token set, the gateway answers no request that a proxy forwarded")
            caller = LOCAL
        address = request.client.host if request.client else ""
        if not self._rate.allows(caller.id if isinstance(caller, Token) else caller.name if caller else f"@{address}"):
            raise HTTPException(429, f"over {self._gateway.options.rate_limit:g} requests a second")
        return caller

    @staticmethod
    def _refuse_other_sites(headers: Mapping[str, str]) -> None:
        """Browsers say where a request comes from; programs say nothing. Even a GET can carry a position."""
        site, origin = headers.get("sec-fetch-site"), headers.get("origin")
        foreign = origin is not None and _split(origin)[0] != headers.get("host", "").lower()
        if foreign if site is None else site not in ("same-origin", "none"):
            raise HTTPException(403, "requests from another site's page are refused")

    @staticmethod
    def _secret(request: Request, headers: Mapping[str, str]) -> str | None:
        scheme, _, bearer = headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return bearer.strip()
        # Some trackers can be given nothing but an address.
        in_query = request.query_params.get("token") if request.scope["path"].startswith("/v1/ingest/") else None
        return in_query or (request.cookies.get(COOKIE) if "cookie" in headers else None)

"""Signing in, and tokens."""

from datetime import UTC
from typing import Annotated

import msgspec
from fastapi import APIRouter, HTTPException, Request, Response
from msgspec import Meta
from msgspec.structs import asdict, replace

from ullage.events.tokens import Caller, Token
from ullage_gateway.access.guard import COOKIE
from ullage_gateway.access.roles import Anyone, Dispatcher, own_depot
from ullage_gateway.bodies import decode
from ullage_gateway.gateway import Gateway
from ullage_gateway.responses import Page, Paging, answer, described
from ullage_gateway.routes.common import Body, Running, vehicle_named

router = APIRouter(tags=["access"])

_SESSION_SECONDS = 400 * 86400
"""The longest that browsers keep a cookie. Revoking the token ends it sooner."""


class SignIn(msgspec.Struct):
    token: Annotated[str, Meta(pattern=r"^\s*[!-~]{1,500}\s*$")]


class Session(Caller, frozen=True, kw_only=True):
    token_required: bool


class TokenRequest(Caller, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A misspelt limit must not give a token without it, so an unknown field is refused."""


class NewToken(Token, frozen=True, kw_only=True):
    token: str
    """Shown only this once."""


def _session(caller: Caller, gateway: Running) -> Response:
    rights = {name: getattr(caller, name) for name in Caller.__struct_fields__}
    return answer(Session(**rights, token_required=gateway.tokens.required()))


def _remember(response: Response, request: Request, secret: str) -> None:
    secure = "https" in (request.url.scheme, request.headers.get("x-forwarded-proto"))
    response.set_cookie(COOKIE, secret, _SESSION_SECONDS, httponly=True, samesite="strict", secure=secure)


@router.get("/v1/session", **described(Session))
def who_am_i(caller: Anyone, gateway: Running) -> Response:
    return _session(caller, gateway)


@router.post("/v1/session", **described(Session, SignIn))
def sign_in(request: Request, gateway: Running, body: Body) -> Response:
    """For a browser: keeps the token in a cookie that scripts and other sites cannot use."""
    secret = decode(body, SignIn).token.strip()
    caller = gateway.tokens.caller(secret)
    if caller is None:
        raise HTTPException(401, "that token is not valid")
    response = _session(caller, gateway)
    _remember(response, request, secret)
    return response


@router.delete("/v1/session", status_code=204)
def sign_out() -> Response:
    response = Response(status_code=204)
    response.delete_cookie(COOKIE, httponly=True, samesite="strict")
    return response


def _may_manage(caller: Caller, token: Caller, gateway: Gateway) -> bool:
    truck = gateway.catalogue.network.vehicles.get(token.vehicle or "")
    own = caller.depot in (None, truck.depot if truck else token.depot)
    return caller.role == "admin" or (token.role == "driver" and own)


@router.get("/v1/tokens", **described(Page[Token]))
def list_tokens(caller: Dispatcher, gateway: Running, paging: Paging) -> Response:
    """A dispatcher manages drivers' tokens; an admin, all."""
    tokens = (token for token in gateway.tokens.listed() if _may_manage(caller, token, gateway))
    return answer(paging.page(tokens, lambda token: f"{token.created.isoformat()} {token.id}"))


@router.post("/v1/tokens", **described(NewToken, Caller, 201))
def issue_token(request: Request, caller: Dispatcher, gateway: Running, body: Body) -> Response:
    """The first token closes an open gateway, so it must be an admin's, and signs its maker in."""
    wanted, first = decode(body, TokenRequest), not gateway.tokens.required()
    if caller.role != "admin" and wanted.role != "driver":
        raise HTTPException(403, "a dispatcher may issue only drivers' tokens")
    if first and wanted.role != "admin":
        raise HTTPException(422, "the first token must have the role admin, or nobody could manage the rest")
    wanted = replace(wanted, depot=wanted.depot or caller.depot)
    if wanted.depot and wanted.depot not in gateway.catalogue.network.depots:
        raise HTTPException(422, f"unknown depot {wanted.depot!r}")
    if wanted.vehicle:
        own_depot(caller, home := vehicle_named(gateway, wanted.vehicle).depot)
        if wanted.depot not in (None, home):
            raise HTTPException(422, f"truck {wanted.vehicle} is in depot {home}")
    # Nobody outlasts their own token by issuing another.
    if caller.expires and (
        not wanted.expires or wanted.expires.replace(tzinfo=wanted.expires.tzinfo or UTC) > caller.expires
    ):
        wanted = replace(wanted, expires=caller.expires)
    token, secret = gateway.tokens.issue(wanted, gateway.tokens.sign(caller).sender)
    response = answer(NewToken(**asdict(token), token=secret), 201)
    if first:
        _remember(response, request, secret)
    return response


@router.delete("/v1/tokens/{token}", **described(Token))
def revoke_token(token: str, caller: Dispatcher, gateway: Running) -> Response:
    if not any(known.id == token and _may_manage(caller, known, gateway) for known in gateway.tokens.listed()):
        raise HTTPException(404, f"unknown token {token!r}")
    return answer(gateway.tokens.revoke(token, gateway.tokens.sign(caller).sender))

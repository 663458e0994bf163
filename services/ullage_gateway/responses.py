"""Answers as JSON, pages of lists, and their description in the OpenAPI document."""

import base64
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any, Generic, TypeVar

import msgspec
from fastapi import Depends, Query, Response

from ullage.base.encoding import to_json
from ullage.errors import InputError
from ullage_gateway import ignored

Item = TypeVar("Item")

MOST_PER_PAGE = 10_000
DESCRIBED: list[Any] = []
"""Every type that a route takes or gives; the OpenAPI document lists their schemas."""
REFERENCE = "#/components/schemas/{name}"

_EXTRA_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "2"}}
_MEANINGS = {
    401: "No valid token",
    403: "Not for this token or this site",
    404: "No such thing",
    409: "Refused, with the reasons",
    413: "Too large",
    422: "Bad input",
    429: "Too many requests",
    503: "Nothing was promised; try again",
}


class Problem(msgspec.Struct):
    detail: str


class Page(msgspec.Struct, Generic[Item]):
    items: list[Item]
    next: str | None
    """Pass it as `cursor` for the next page."""
    total: int


def answer(document: object, status: int = 200) -> Response:
    content = to_json(document)
    if status < 400 and content.startswith(b'{"') and (names := ignored.listed()):
        content = b'%s,"ignored":%s}' % (content[:-1], to_json(names))
    return Response(content, status, media_type="application/json")


def refusal(status: int, detail: str) -> Response:
    response = answer(Problem(detail.encode(errors="replace").decode()), status)
    response.headers.update(_EXTRA_HEADERS.get(status, {}))
    return response


def _content(shape: Any) -> dict[str, Any]:
    """A tuple of shapes means any of them."""
    options = []
    for option in shape if isinstance(shape, tuple) else (shape,):
        DESCRIBED.append(option)
        options.append({"x-shape": len(DESCRIBED) - 1})
    return {"application/json": {"schema": options[0] if len(options) == 1 else {"anyOf": options}}}


def described(gives: Any, takes: Any = None, status: int = 200, **others: Any) -> dict[str, Any]:
    """A route's arguments for the OpenAPI document. `others` gives further answers, as `s409=Type`."""
    shapes = dict.fromkeys((401, 403, 404, 413, 422, 429, 503), Problem) | {status: gives}
    shapes |= {int(name[1:]): shape for name, shape in others.items()}
    responses = {
        str(code): {"description": _MEANINGS.get(code, "Done"), "content": _content(shape)}
        for code, shape in shapes.items()
    }
    body = {"requestBody": {"content": _content(takes)}} if takes else {}
    return {"status_code": status, "response_class": Response, "responses": responses, "openapi_extra": body}


@dataclass
class _Paging:
    limit: int
    cursor: str | None

    def page(self, items: Iterable[Item], key: Callable[[Item], str], *, descending: bool = False) -> Page[Item]:
        """The cursor is the last key seen, so rows that come and go meanwhile do not shift the pages."""
        keyed = sorted(((key(item), item) for item in items), key=lambda pair: pair[0], reverse=descending)
        total = len(keyed)
        if self.cursor:
            try:
                last = base64.b64decode(self.cursor, altchars=b"-_", validate=True).decode()
            except ValueError:
                raise InputError("the cursor is not one that this gateway gave") from None
            keyed = [pair for pair in keyed if (pair[0] < last if descending else pair[0] > last)]
        more = len(keyed) > self.limit
        cursor = base64.urlsafe_b64encode(keyed[self.limit - 1][0].encode()).decode() if more else None
        return Page([item for _, item in keyed[: self.limit]], cursor, total)


async def _paging(limit: Annotated[int, Query(ge=1, le=MOST_PER_PAGE)] = 1000, cursor: str | None = None) -> _Paging:
    return _Paging(limit, cursor)


Paging = Annotated[_Paging, Depends(_paging)]

"""HTTP for pollers. No error holds an address or a secret, since some services take their key in the query."""

import logging
import time
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote, quote_plus

import httpx

from ullage.errors import InputError
from ullage_gateway import bodies
from ullage_gateway.feeds.config import secret

_Shape = TypeVar("_Shape")
_MOST_BYTES = 64 * 2**20
_TIMEOUT_SECONDS = 30.0
_LONGEST_ANSWER_SECONDS = 180.0
_LONGEST_WAIT_SECONDS = 86400.0


class PollError(Exception):
    """Its text completes "The feed NAME …"."""

    def __init__(self, trouble: str, status: int = 0, wait_seconds: float = 0.0) -> None:
        super().__init__(trouble)
        self.status = status
        self.wait_seconds = wait_seconds
        """How long the service has asked to be left alone."""


class Answer(NamedTuple):
    status: int
    headers: httpx.Headers
    body: bytes


def http_time(text: str | None) -> float:
    """Seconds since 1970; 0 where a header is absent or cannot be read."""
    try:
        return parsedate_to_datetime(text or "").timestamp()
    except (ValueError, OverflowError):
        return 0.0


def _refusal(answer: httpx.Response) -> PollError:
    status, after = answer.status_code, answer.headers.get("retry-after", "")
    wait = float(after) if after.replace(".", "", 1).isdecimal() else http_time(after) - time.time()
    meaning = {401: "refuses the login", 403: "refuses the login", 429: "says that it is asked too often"}
    text = meaning.get(status, "has moved; correct its url" if status // 100 == 3 else "answers with an error")
    return PollError(f"{text} ({status})", status, min(max(wait, 0.0), _LONGEST_WAIT_SECONDS))


class Web:
    def __init__(self) -> None:
        # These log each request's address and each answer's headers.
        for name in ("httpx", "httpcore"):
            logging.getLogger(name).setLevel(logging.WARNING)
        self._http: httpx.Client | None = None
        self._secrets: set[str] = set()

    def close(self) -> None:
        if self._http:
            self._http.close()

    def secret(self, written: str) -> str:
        """The value of a setting that may be `env:NAME`."""
        return self.hide(secret(written).strip()) if written.startswith("env:") else written

    def hide(self, value: str) -> str:
        self._secrets.update(filter(None, (value, quote(value, safe=""), quote_plus(value))))
        return value

    def scrub(self, text: str) -> str:
        """A service may repeat a secret in what it answers."""
        for value in sorted(self._secrets, key=len, reverse=True):
            text = text.replace(value, "…")
        return text

    def ask(self, method: str, url: str, **options: Any) -> Answer:
        """Redirects are not followed, so credentials go only where they were configured to."""
        self._http = self._http or httpx.Client(timeout=_TIMEOUT_SECONDS, follow_redirects=False)
        deadline, body = time.monotonic() + _LONGEST_ANSWER_SECONDS, bytearray()
        try:
            with self._http.stream(method, url, **options) as answer:
                if answer.status_code // 100 != 2 and answer.status_code != 304:
                    raise _refusal(answer)
                for chunk in answer.iter_bytes():
                    body += chunk
                    if len(body) > _MOST_BYTES or time.monotonic() > deadline:
                        raise PollError(f"sends an answer of over {_MOST_BYTES // 2**20} MiB or three minutes")
                return Answer(answer.status_code, answer.headers, bytes(body))
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            raise PollError(f"cannot be reached ({type(error).__name__})") from None

    def json(self, shape: type[_Shape], method: str, url: str, **options: Any) -> _Shape:
        return decoded(self.ask(method, url, **options), shape)


def decoded(answer: Answer, shape: type[_Shape]) -> _Shape:
    try:
        return bodies.convert(bodies.parse(answer.body), shape)
    except InputError as error:
        raise PollError(f"sends an answer that cannot be read ({error})") from None

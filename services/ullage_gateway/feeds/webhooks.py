"""Sends alerts and tours to a configured address: signed, in order, and at least once."""

import base64
import hashlib
import logging
import time
import uuid
from collections.abc import Iterable
from datetime import UTC, datetime
from urllib.parse import urlsplit

import httpx
import msgspec
import standardwebhooks

from ullage import events as ev
from ullage.base.encoding import to_json
from ullage.depot import views
from ullage.errors import InputError
from ullage.runtime.backend import UnavailableError
from ullage_gateway.feeds.config import Webhook, secret
from ullage_gateway.gateway import Gateway

log = logging.getLogger(__name__)

_NOTES = "webhooks"
_POLL_SECONDS = 0.5
_LONGEST_RETRY_SECONDS = 300.0
_TIMEOUT_SECONDS = 10.0
_LEASE_SECONDS = 45.0
"""How long other gateways leave a message to the one that is sending it."""


class _Cursor(msgspec.Struct):
    sent: int
    sender: str = ""
    until: float = 0.0
    version: int = 1


class _NotTakenError(Exception):
    pass


class WebhookFeed:
    def __init__(self, config: Webhook, gateway: Gateway) -> None:
        self._config = config
        self._gateway = gateway
        # The rest of an address can be a secret.
        self._host = urlsplit(config.url).hostname
        self._name = hashlib.sha256(config.url.encode()).hexdigest()[:16]
        self._sender = uuid.uuid4().hex
        key = secret(config.secret)
        try:
            raw = base64.b64decode(key[6:], validate=True) if key.startswith("whsec_") else key.encode()
        except ValueError:
            raw = b""
        if not raw:
            raise InputError("webhooks.secret: what follows whsec_ must be base64")
        if not key.startswith("whsec_"):
            log.warning(
                "the secret for %s lacks whsec_, so Standard Webhooks' libraries will read it otherwise", self._host
            )
        self._signer = standardwebhooks.Webhook(raw)

    def subscribe(self, depots: Iterable[str]) -> None:
        """A new address starts with the next decision, not with the past."""
        notes = self._gateway.backend.notes(_NOTES)
        for depot in depots:
            if f"{self._name}/{depot}" not in notes:
                self._swap(depot, None, _Cursor(self._newest(depot)))

    def _newest(self, depot: str) -> int:
        return self._gateway.reader.row(views.COUNTS, depot, views.DECISIONS.name) or 0

    def _swap(self, depot: str, old: _Cursor | None, new: _Cursor) -> bool:
        return self._gateway.backend.swap_note(
            _NOTES, f"{self._name}/{depot}", to_json(old) if old else None, to_json(new)
        )

    def run(self) -> None:
        gateway, pause = self._gateway, _POLL_SECONDS
        with httpx.Client(timeout=_TIMEOUT_SECONDS, follow_redirects=False) as http:
            while not gateway.stopping.wait(pause):
                try:
                    depots = gateway.catalogue.network.depots
                    self.subscribe(depots)
                    notes = gateway.backend.notes(_NOTES)
                    for depot in depots:
                        if note := notes.get(f"{self._name}/{depot}"):
                            self._catch_up(http, depot, msgspec.json.decode(note, type=_Cursor))
                    gateway.warn(f"webhook {self._name}", None)
                    pause = _POLL_SECONDS
                except _NotTakenError as error:
                    gateway.warn(f"webhook {self._name}", f"The webhook at {self._host} {error}; it is being retried.")
                    pause = min(2 * pause, _LONGEST_RETRY_SECONDS)
                except UnavailableError:
                    continue

    def _catch_up(self, http: httpx.Client, depot: str, cursor: _Cursor) -> None:
        if self._newest(depot) <= cursor.sent or (
            cursor.sender not in ("", self._sender) and cursor.until > time.time()
        ):
            return
        entries = [
            entry for entry in self._gateway.reader.every(views.DECISIONS, [depot]) if entry.number > cursor.sent
        ]
        epoch = self._gateway.reader.row(views.COUNTS, depot, views.EPOCH) or 0
        if entries and entries[0].number not in (cursor.sent + 1, epoch * views.NUMBERS_IN_EPOCH + 1):
            missed = f"The webhook at {self._host} fell so far behind that it has missed decisions of {depot}."
            self._gateway.warn(f"webhook {self._name} behind", missed)
        sent = cursor.sent
        try:
            for entry in entries:
                if self._wants(entry.event):
                    leased = _Cursor(sent, self._sender, time.time() + _LEASE_SECONDS)
                    if self._gateway.stopping.is_set() or not self._swap(depot, cursor, leased):
                        return
                    cursor = leased
                    self._send(http, depot, entry)
                sent = entry.number
        finally:
            self._swap(depot, cursor, _Cursor(sent))

    def _wants(self, event: ev.Event) -> bool:
        if isinstance(event, ev.TourChanged):
            return "tours" in self._config.send and event.cause != "progress"
        return "alerts" in self._config.send

    def _send(self, http: httpx.Client, depot: str, entry: views.Entry) -> None:
        body = to_json({"depot": depot, "number": entry.number, **msgspec.json.decode(to_json(entry.event))})
        name, now = f"msg_{hashlib.sha256(body).hexdigest()[:32]}", datetime.now(UTC)
        headers = {
            "content-type": "application/json",
            "webhook-id": name,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": self._signer.sign(name, now, body),
        }
        try:
            # Only the status is read, so a receiver cannot hold the gateway with an endless answer.
            with http.stream("POST", self._config.url, content=body, headers=headers) as answer:
                status = answer.status_code
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise _NotTakenError(f"cannot be reached ({type(error).__name__})") from None
        # Receivers answer a wrong secret with 400 too, so no refusal is final.
        if status // 100 != 2:
            hint = " (is its secret right?)" if status in (400, 401, 403) else ""
            raise _NotTakenError(f"answers {status} to decision {entry.number} of {depot}{hint}")

"""Sends alerts and tours to a configured address, signed."""

import base64
import hashlib
import logging
from datetime import UTC, datetime
from urllib.parse import urlsplit

import httpx
import msgspec
import standardwebhooks

from ullage import events as ev
from ullage.base.encoding import to_json
from ullage.depot import views
from ullage.errors import InputError
from ullage_gateway.feeds.config import Webhook, secret
from ullage_gateway.feeds.following import NotTakenError

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 10.0


class WebhookReceiver:
    """A `Receiver`."""

    at_once = 1

    def __init__(self, config: Webhook) -> None:
        self._config = config
        # The rest of an address can be a secret.
        self._host = urlsplit(config.url).hostname
        self.address, self.title = config.url, f"The webhook at {self._host}"
        self._http = httpx.Client(timeout=_TIMEOUT_SECONDS, follow_redirects=False)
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

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def wants(self, event: ev.Event) -> bool:
        if isinstance(event, ev.TourChanged):
            return "tours" in self._config.send and event.cause != "progress"
        return "alerts" in self._config.send

    def send(self, depot: str, entries: list[views.NumberedEvent]) -> None:
        (entry,) = entries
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
            with self._http.stream("POST", self._config.url, content=body, headers=headers) as answer:
                status = answer.status_code
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise NotTakenError(f"cannot be reached ({type(error).__name__})") from None
        # Receivers answer a wrong secret with 400 too, so no refusal is final.
        if status // 100 != 2:
            hint = " (is its secret right?)" if status in (400, 401, 403) else ""
            raise NotTakenError(f"answers {status} to decision {entry.number} of {depot}{hint}")

"""Takes in feeds' messages. Their senders show errors to nobody, so each kind is also set aside for a dispatcher."""

import threading
import time
from collections.abc import Callable, Sequence
from datetime import datetime

from ullage import events as ev
from ullage.errors import InputError
from ullage.network.model import Network
from ullage_gateway.feeds.devices import Devices
from ullage_gateway.gateway import Gateway
from ullage_gateway.intake import Rejection

_REPEAT_SECONDS = 3600.0
_MOST_REASONS = 200
"""In an hour, so that a server full of other people's devices does not flush the list of rejects."""


class FeedInbox:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._devices: Devices | None = None
        self._lock = threading.Lock()
        self._told: set[str] = set()
        self._since = time.monotonic()

    def now(self) -> datetime:
        """For a message that carries no time."""
        self._gateway.clock.require_time()
        return self.unchecked_now()

    def unchecked_now(self) -> datetime:
        """It may be wrong while a leap of the clock is held."""
        gateway = self._gateway
        clock = gateway.now(min(gateway.catalogue.network.depots)) if gateway.options.clock == "events" else None
        return clock or gateway.options.wall()

    def devices(self, network: Network | None = None) -> Devices:
        network, devices = network or self._gateway.catalogue.network, self._devices
        if devices is None or devices.network is not network:
            devices = self._devices = Devices(network)
        return devices

    def read(self, translate: Callable[[Devices], Sequence[ev.Event | InputError]]) -> Sequence[ev.Event | InputError]:
        try:
            return translate(self.devices())
        except InputError as error:
            return [error]

    def set_aside(self, feed: str, raw: bytes, rejected: Sequence[Rejection]) -> None:
        with self._lock:
            if time.monotonic() - self._since > _REPEAT_SECONDS:
                self._told, self._since = set(), time.monotonic()
            new = sorted({rejection.reason for rejection in rejected} - self._told)[: _MOST_REASONS - len(self._told)]
            self._told.update(new)
            if new and len(self._told) == _MOST_REASONS:
                new[-1] += f" (that makes {_MOST_REASONS} reasons in an hour; further ones are only counted)"
        if new:
            text = raw[:8000].decode(errors="replace")
            asides = [ev.SetAside(event=text, reason=reason, service=feed) for reason in new]
            self._gateway.submit({min(self._gateway.catalogue.network.depots): asides})

"""Detects that all of a depot's sensors have stopped at once, which points to a broken feed."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from ullage.base.clock import HOUR, moment
from ullage.estimator import tank_views
from ullage.estimator.layout import Head
from ullage.network.model import Network
from ullage_gateway.reader import Reader

_LONGEST_QUIET_SECONDS = 26 * HOUR
"""Sensors that report once a day are not yet late."""


class _Look(NamedTuple):
    now: float
    newest: float
    fed: bool
    """Most tanks were reporting up to `newest`. Where drivers read the gauges, a quiet weekend is no fault."""


class Silence:
    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._looks: dict[str, _Look] = {}

    def since(self, network: Network, depot: str) -> datetime | None:
        """The time of the last reading, if readings have stopped."""
        clock = self._reader.now(depot)
        if clock is None:
            return None
        now, limit = clock.timestamp(), min(_LONGEST_QUIET_SECONDS, network.settings.silence_hours * HOUR)
        look = self._looks.get(depot)
        if look is None or abs(now - look.now) >= HOUR or (look.fed and now - look.newest > limit):
            look = self._looks[depot] = self._look(network, depot, now, limit)
        return moment(look.newest) if look.fed and now - look.newest > limit else None

    def _look(self, network: Network, depot: str, now: float, limit: float) -> _Look:
        rows = [row for name, row in self._reader.table(tank_views.TANK_STATES, depot).items() if name in network.tanks]
        heard = np.frombuffer(b"".join(row.head for row in rows), Head.dtype)["filter"]["heard_at"]
        newest = float(heard.max(initial=-np.inf))
        return _Look(now, newest, bool(np.isfinite(newest) and 2 * (heard >= newest - limit).sum() > len(rows)))

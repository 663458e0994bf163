"""Levels on a ticket's row: whether they were read before or after the delivery."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ullage.errors import InputError
from ullage.readers.history.columns import Floats
from ullage.readers.history.store import RowStore, Stream

_SLACK = 0.08
"""Of capacity: what a gauge may be out by."""


@dataclass
class _Tally:
    visits: int = 0
    against_before: int = 0
    against_after: int = 0
    nearly_full: int = 0
    nearly_full_after: int = 0


class Sides:
    """Counts, for each column whose header does not say, the rows that each reading would make impossible."""

    def __init__(self, store: RowStore) -> None:
        self._store = store
        self._tallies: dict[tuple[str, str], _Tally] = defaultdict(_Tally)

    def look_at(self, stream: Stream, levels: Floats, delivered: Floats, capacity: float | None) -> None:
        """One tank's rows in time order; `delivered` is 0 on those with no ticket."""
        tally, visit = self._tallies[stream.source, stream.label], delivered > 0
        slack = _SLACK * (capacity or max(levels.max(), delivered.max()))

        def impossible(found: Floats, left: Floats) -> int:
            # Between visits a level can only fall.
            rises = found[1:] > left[:-1] + slack
            return int((found < -slack / 4).sum() + (left > (capacity or np.inf) + slack).sum() + rises.sum())

        tally.visits += int(visit.sum())
        tally.against_before += impossible(levels, levels + delivered)
        tally.against_after += impossible(levels - delivered, levels)
        tally.nearly_full += int((visit & (levels >= 0.7 * (capacity or np.inf))).sum())
        filled = (levels + delivered >= 0.7 * (capacity or np.inf)) & (levels < 0.5 * (capacity or np.inf))
        tally.nearly_full_after += int((visit & filled).sum())

    def settle(self) -> None:
        given = self._store.options.gauge
        before: dict[tuple[str, str], bool] = {}
        for (source, label), tally in self._tallies.items():
            lead = tally.against_after - tally.against_before or tally.nearly_full_after - tally.nearly_full
            before[source, label] = given == "before" if given else lead > 0
            if tally.visits and not given:
                if not lead:
                    cause = f"{label!r} may have been read before or after each delivery"
                    raise InputError(f"{source}: {cause}; give --gauge before or --gauge after")
                side = "before" if lead > 0 else "after"
                self._store.note(f"{source}: beside a ticket, {label!r} is the level {side} it; --gauge changes that")
        for stream in self._store.streams:
            if stream.side == "beside":
                stream.side = "before" if before.get((stream.source, stream.label)) else "after"

"""A token bucket per caller."""

import time

_MOST_CALLERS = 10_000
_BURST_SECONDS = 2.0


class RateLimit:
    def __init__(self, per_second: float) -> None:
        self._per_second = per_second
        self._buckets: dict[str, tuple[float, float]] = {}

    def allows(self, caller: str) -> bool:
        now, full = time.monotonic(), max(1.0, self._per_second * _BURST_SECONDS)
        left, then = self._buckets.pop(caller, (full, now))
        left = min(full, left + (now - then) * self._per_second)
        self._buckets[caller] = (left - 1 if left >= 1 else left), now
        if len(self._buckets) > _MOST_CALLERS:
            del self._buckets[next(iter(self._buckets))]
        return left >= 1

"""A rate limit for each caller."""

import math

from limits import RateLimitItemPerSecond
from limits.storage import MemoryStorage
from limits.strategies import SlidingWindowCounterRateLimiter

_WINDOW_SECONDS = 2


class RateLimit:
    def __init__(self, per_second: float) -> None:
        window = max(_WINDOW_SECONDS, math.ceil(1 / per_second))
        self._limit = RateLimitItemPerSecond(round(min(per_second, 1e9) * window), window)
        # A fixed window would stay shut for a year if the machine's clock were set back by one.
        self._limiter = SlidingWindowCounterRateLimiter(MemoryStorage())

    def allows(self, caller: str) -> bool:
        return self._limiter.hit(self._limit, caller)

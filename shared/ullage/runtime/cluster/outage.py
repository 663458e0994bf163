"""Logs an outage once, and not at every retry."""

import logging
import time

logger = logging.getLogger(__name__)


class Outage:
    """Why something is not working, logged when it begins and when it ends rather than at every attempt."""

    def __init__(self, reason: str | None = None) -> None:
        self.reason = reason
        self._told = 0.0

    def begin(self, error: Exception) -> None:
        if not self._told or time.monotonic() > self._told + 60:
            logger.warning("%s; trying again", error)
            self._told = time.monotonic()
        self.reason = str(error)

    def end(self) -> None:
        if self._told:
            logger.info("working again")
        self.reason, self._told = None, 0.0

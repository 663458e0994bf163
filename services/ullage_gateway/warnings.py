"""What needs a person's attention, for `/v1/status` and the dashboard."""

import logging
import threading
from typing import NamedTuple

log = logging.getLogger(__name__)


class Remedy(NamedTuple):
    """A call under `/v1/` that settles a warning."""

    label: str
    method: str
    route: str


class StandingWarning(NamedTuple):
    text: str
    remedy: Remedy | None = None


class Warnings:
    def __init__(self) -> None:
        self.current: dict[str, StandingWarning] = {}
        """By subject. It is replaced, never changed."""
        self._lock = threading.Lock()

    def set(self, subject: str, trouble: str | None, remedy: Remedy | None = None) -> None:
        """It stands until it is withdrawn with None."""
        with self._lock:
            old = self.current.get(subject)
            if trouble == (old and old.text):
                return
            call = f" ({remedy.method} /v1/{remedy.route})" if remedy else ""
            log.log(
                logging.WARNING if trouble else logging.INFO, "%s", trouble + call if trouble else f"{subject} works"
            )
            others = {name: notice for name, notice in self.current.items() if name != subject}
            self.current = others | {subject: StandingWarning(trouble, remedy)} if trouble else others

"""Checks tickets and loadings against the archive, which remembers every id. Estimation remembers only recent ones."""

import math
import time
from collections.abc import Sequence

from ullage import events as ev
from ullage.depot.views import REVIEW
from ullage.errors import InputError
from ullage.events.codec import set_aside
from ullage.events.ledger import Booking, content_of, subject_of
from ullage.runtime.archive.filing import kind_of
from ullage.runtime.archive.queries import Archive
from ullage.runtime.backend import UnavailableError
from ullage_gateway.intake import Intake, Rejection

_RETRY_SECONDS = 60.0


def _key(booking: Booking) -> tuple[str, str, str]:
    return kind_of(booking), booking.id or "", subject_of(booking)


class ReusedIds:
    def __init__(self, archive: Archive | None) -> None:
        self._archive = archive
        self._failed_at = -math.inf

    def hold(self, events: Sequence[ev.Event | InputError], intake: Intake) -> None:
        """Sends to review each booking whose id the archive has with other content. `intake` is that of `events`."""
        places = {_key(event): index for index, event in enumerate(events) if isinstance(event, Booking) and event.id}
        booked = self._booked(places) if places else {}
        for batch in intake.batches.values() if booked else ():
            for at, event in enumerate(batch):
                if isinstance(event, Booking) and (known := booked.get(_key(event))) and content_of(event) not in known:
                    reason = f"{event.id} has been booked before with other content, so this waits for a dispatcher"
                    batch[at] = set_aside(event, reason, REVIEW)
                    intake.in_review.append(Rejection(places[_key(event)], reason))

    def _booked(self, keys: dict[tuple[str, str, str], int]) -> dict[tuple[str, str, str], set[bytes]]:
        """The content of each revision. Intake does not wait for a database that is down."""
        found: dict[tuple[str, str, str], set[bytes]] = {}
        if self._archive and time.monotonic() > self._failed_at + _RETRY_SECONDS:
            try:
                for kind in {key[0] for key in keys}:
                    for one in self._archive.with_ids(kind, sorted({key[1] for key in keys if key[0] == kind})):
                        found.setdefault((kind, one.id, one.subject), set()).add(content_of(one.booking))
            except UnavailableError:
                self._failed_at = time.monotonic()
        return found

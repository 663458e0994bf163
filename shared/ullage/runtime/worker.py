"""One service for one depot, with what every runtime needs around it: numbering, barriers and bad events."""

import logging
from collections.abc import Callable, Iterable, Sequence

from ullage import events as ev
from ullage.base.encoding import to_json
from ullage.base.state import Saved, Schema, State
from ullage.depot.network import HOLDS, TANKS
from ullage.events.codec import set_aside
from ullage.runtime.record import Record
from ullage.runtime.service import EVENTS, FED_BACK, Factory, Job, Planner, Proposer, Stage

log = logging.getLogger(__name__)

MARKS = Schema("marks", int)
"""The highest number read from each service (`from/…`) and written to each topic (`to/…`)."""
BARRIERS = Schema("barriers", bool)
"""The latest barriers, and whether the service had nothing outstanding when each passed."""
_BARRIERS_KEPT = 2000
DAMAGED = Schema("damaged", bytes)
"""Rows that could not be read, as they were found, by `table/key`."""
_REMEDIES = {
    TANKS.name: "save the tank again",
    HOLDS.name: "it stays on hold until it is released",
    **dict.fromkeys(("tank_states", "tank_archives", "estimates"), "its level counts again from its next reading"),
}


class _HandlingError(Exception):
    def __init__(self, start: int, count: int) -> None:
        self.start, self.count = start, count


class Worker:
    """After each `process`, the runtime sends the outputs and then stores `state.take_changes()`.

    `load` returns the state as it was before the call, to roll back a failed event. Without it, failures are raised.
    """

    def __init__(self, stage: Stage, factory: Factory, depot: str, load: Callable[[], Saved] | None = None) -> None:
        self.stage = stage
        self.depot = depot
        self._factory = factory
        self._load = load
        self._restore()

    def _restore(self) -> None:
        self.state = State(self._load() if self._load else None)
        self.service = self._factory(self.depot, self.state)

    def job(self, *, unless: str | None = None) -> Job | None:
        """Ask only once the log is read to its end, so that a rebuild finds the recorded answer and plans nothing."""
        return self.service.job(unless=unless) if isinstance(self.service, Planner) else None

    def process(self, records: Sequence[Record]) -> list[tuple[str, Record]]:
        """The records to send, each with its topic."""
        bad: dict[int, str] = {}
        cuts: set[int] = set()
        while True:
            try:
                return self._number(self._damaged() + self._run(self._unseen(records), bad, cuts))
            except _HandlingError as failure:
                cause = failure.__cause__
                if self._load is None and cause is not None:
                    raise cause from None
                self._restore()
                if failure.count == 1:
                    log.error("%s of depot %s set an event aside", self.stage.service, self.depot, exc_info=cause)
                    bad[failure.start] = f"{type(cause).__name__}: {cause}"
                else:
                    cuts.update(range(failure.start, failure.start + failure.count + 1))

    def _damaged(self) -> list[ev.Event]:
        outputs: list[ev.Event] = []
        for row in self.state.damaged:
            self.state.table(DAMAGED)[f"{row.table}/{row.key}"] = row.data
            remedy = _REMEDIES.get(row.table, "nothing needs to be done")
            reason = f"the stored row of {row.owner} in {row.table} was damaged, and is set aside: {remedy}"
            log.error("%s of depot %s: %s", self.stage.service, self.depot, reason)
            named = to_json({"tank": row.key, "table": row.table}).decode()
            outputs.append(ev.SetAside(event=named, reason=reason, service=self.stage.service))
        self.state.damaged.clear()
        return outputs

    def _unseen(self, records: Iterable[Record]) -> list[ev.Event]:
        marks = self.state.table(MARKS)
        events: list[ev.Event] = []
        for record in records:
            if record.service is None:
                events += record.events
                continue
            key = f"from/{record.service}"
            seen = marks.get(key, 0) + 1 - record.first
            # A gap means that an earlier send failed. The writer then stored nothing, and sends both again.
            if 0 <= seen < len(record.events):
                events += record.events[seen:]
                marks[key] = record.first + len(record.events) - 1
        return events

    def _run(self, events: list[ev.Event], bad: dict[int, str], cuts: set[int]) -> list[ev.Event]:
        """Pass events to the service in long runs, split only at barriers and to isolate an event that failed."""
        alone = {index for index, event in enumerate(events) if type(event) is ev.Barrier} | bad.keys()
        outputs: list[ev.Event] = []
        start = 0
        for end in sorted(({len(events)} | cuts | alone | {index + 1 for index in alone}) - {0}):
            first = events[start] if start < end else None
            if first and start in bad:
                outputs += self._in_place_of(first, bad[start])
            elif isinstance(first, ev.Barrier):
                outputs += self._pass(first)
            elif first:
                try:
                    outputs += self.service.handle(events[start:end])
                except Exception as error:
                    raise _HandlingError(start, end - start) from error
            start = end
        return outputs

    def _in_place_of(self, event: ev.Event, reason: str) -> list[ev.Event]:
        if isinstance(event, ev.SetAside):
            return []
        # Later services still need ticks, and an answer to each proposal.
        forward = not self.stage.last and isinstance(event, ev.Tick | ev.Proposal)
        outputs: list[ev.Event] = [set_aside(event, reason, self.stage.service), *[event] * forward]
        if isinstance(event, ev.Proposal) and self.stage.service == "tracking":
            outputs[1] = ev.Verdict(id=event.id, accepted=False, reasons=(reason,))
        return outputs

    def _pass(self, barrier: ev.Barrier) -> list[ev.Event]:
        barriers = self.state.table(BARRIERS)
        barriers[barrier.id] = not (isinstance(self.service, Proposer) and self.service.awaits_verdict())
        barriers.trim(_BARRIERS_KEPT)
        return [] if self.stage.last else [barrier]

    def _number(self, outputs: list[ev.Event]) -> list[tuple[str, Record]]:
        by_topic = {self.stage.writes: outputs}
        if self.stage.last:
            by_topic[self.stage.writes] = [event for event in outputs if not isinstance(event, FED_BACK)]
            by_topic[EVENTS] = [event for event in outputs if isinstance(event, FED_BACK)]
        marks = self.state.table(MARKS)
        records = []
        for topic, events in by_topic.items():
            if events:
                sent = marks.get(f"to/{topic}", 0)
                marks[f"to/{topic}"] = sent + len(events)
                records.append(
                    (topic, Record(depot=self.depot, events=events, service=self.stage.service, first=sent + 1))
                )
        return records

"""When a driver stops: in the shift's pause, and as the law asks. Each break is taken as late as it can be."""

import math
from collections.abc import Iterator
from typing import Literal

from ullage.network.hours import Window
from ullage.rules.law import Law

_AS_GOOD_AS_DUE_SECONDS = 30.0
"""Six hours from 06:00 end just as lunch begins, and rounding must not decide which comes first."""
_SIGN_OF_A_BREAK = 0.6
"""Of a break's length. A past leg that took this much longer than planned held the break that was due."""


class Stint:
    """Counts the driving and the work since the last break."""

    def __init__(self, law: Law | None, pause: Window) -> None:
        self._law, self._pause = law, pause
        self._driven = self._worked = 0.0
        self.breaks: list[Window] = []

    def drive(
        self, clock: float, seconds: float, *, planned_break: bool
    ) -> Iterator[tuple[Literal["drive", "break"], float]]:
        """The parts of a leg, each with its end. The last is a drive. A pause may grow into a break."""
        while True:
            due = self._driving_left()
            to_pause = max(0.0, self._pause[0] - clock) if clock < self._pause[1] else math.inf
            part = min(seconds, due, to_pause)
            clock, seconds = clock + part, seconds - part
            self._driven, self._worked = self._driven + part, self._worked + part
            if part > 0 or seconds <= 0:
                yield "drive", clock
            if seconds <= 0:
                return
            whole = due <= to_pause + _AS_GOOD_AS_DUE_SECONDS or (planned_break and not self.fresh)
            clock, planned_break = self.take_break(clock) if whole else self.rest(clock, self._pause[1]), False
            yield "break", clock

    def drove(self, span: Window, seconds: float, *, planned_break: bool) -> None:
        """Book a leg, or a part of one, that has been driven. Time beyond the map's is taken for a break."""
        due, spare = self._driving_left(), span[1] - span[0] - seconds
        share = _SIGN_OF_A_BREAK if due < seconds or planned_break else 1.0
        if self._law and spare >= share * self._law.break_seconds:
            self._driven = self._worked = max(0.0, seconds - due)
        else:
            self._driven, self._worked = self._driven + seconds, self._worked + seconds

    @property
    def fresh(self) -> bool:
        """Whether a break would gain nothing."""
        return self._law is None or self._worked == 0

    def needs_break_before(self, work: float) -> bool:
        return self._law is not None and self._worked > 0 and self._worked + work > self._law.work_per_break

    def take_break(self, clock: float) -> float:
        """Returns its end."""
        end = clock + (self._law.break_seconds if self._law else 0.0)
        return self.rest(clock, max(end, self._pause[1]) if self._pause[0] < end and clock < self._pause[1] else end)

    def clear_of_pause(self, start: float, work: float) -> float:
        """When work that is not interrupted can start."""
        return self._pause[1] if self._pause[0] < start + work and start < self._pause[1] else start

    def rest(self, start: float, end: float) -> float:
        """The driver does nothing from `start` to `end`, which is returned."""
        if self._law and end - start >= self._law.break_seconds - 1e-6 and self._worked > 0:
            self._driven = self._worked = 0.0
            self.breaks.append((start, end))
        elif (first := max(start, self._pause[0])) < (last := min(end, self._pause[1])):
            self.breaks.append((first, last))
        return end

    def work(self, seconds: float) -> None:
        self._worked += seconds
        if self._law and self._law.stop_is_break and seconds >= self._law.break_seconds:
            self._driven = self._worked = 0.0

    def _driving_left(self) -> float:
        if self._law is None:
            return math.inf
        return max(0.0, min(self._law.driving_per_break - self._driven, self._law.work_per_break - self._worked))

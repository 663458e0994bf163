"""Tank monitors: noisy, quantised, late, and now and then silent or wrong. No fault depends on a level."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ullage import events as ev
from ullage.base.clock import HOUR, moment
from ullage.network.model import Tank
from ullage_simulator.chance import Floats, spells, stream
from ullage_simulator.spec import WorldSpec

_UNPLUGGED_PERCENT = (0.0, 48.0, 50.0, 62.0)
_WARMEST_HOUR = 15


class Sensors:
    def __init__(self, tanks: Sequence[Tank], every_hours: NDArray[np.int64], spec: WorldSpec, seed: int) -> None:
        """`every_hours` is 0 for a tank with no sensor."""
        self._spec = spec.sensors
        self._rows = np.flatnonzero(every_hours)
        self._names = [tanks[row].id for row in self._rows.tolist()]
        self._capacities = np.array([tanks[row].capacity for row in self._rows.tolist()])
        self._every = every_hours[self._rows]
        count, traits = len(self._rows), stream(spec.seed, "sensors")
        self._phase = traits.integers(self._every)
        self._bias = traits.normal(0, self._spec.bias_percent, count)
        self._swing = traits.uniform(0, 2 * self._spec.swing_percent, count)
        # When it sticks, half of them hold their last value; the rest fall to where an unplugged dial sits.
        self._rests_at = np.where(traits.random(count) < 0.5, np.nan, traits.choice(_UNPLUGGED_PERCENT, count))
        self._fault_hour = traits.integers(24, size=count)
        self._rng = stream(seed, "faults")
        self._silent = self._stuck = np.zeros(count, dtype=np.bool_)
        self._last = np.full(count, np.nan)
        self._under_way: defaultdict[int, list[ev.Reading]] = defaultdict(list)
        self.faults: list[tuple[str, float, str]] = []
        """Tank, time and kind (`stray` or `stuck`) of each false reading."""

    def read(self, now: float, local_hour: int, levels: Floats) -> list[ev.Reading]:
        """The readings that arrive now. Call it once an hour."""
        spec, rng, hour = self._spec, self._rng, int(now // HOUR)
        self._age(hour)
        due = np.flatnonzero((hour + self._phase) % self._every == 0)
        lost, blank, stray, late, wild = rng.random((5, len(due)))
        percent = 100 * levels[self._rows[due]] / self._capacities[due] + self._bias[due]
        percent += self._swing[due] * math.cos(2 * math.pi * (local_hour - _WARMEST_HOUR) / 24)
        percent += rng.normal(0, spec.noise_percent, len(due))
        held = np.where(np.isnan(self._rests_at[due]), self._last[due], self._rests_at[due])
        stuck = self._stuck[due] & ~np.isnan(held)
        self._last[due] = percent = np.where(stuck, held, percent)
        strayed = (stray < spec.stray_share) & ~stuck
        # Clipped below, this is 0 or 100 % two times in three, and else anything.
        percent = np.where(strayed, 300 * wild - 100, percent)
        step = spec.step_percent or 1e-4
        percent = np.round(np.round(np.clip(percent, 0, 100) / step) * step, 4)
        delays = np.where(late < spec.late_share, np.ceil(rng.exponential(spec.late_hours, len(due))), 0).astype(int)
        time = moment(now)
        for at in np.flatnonzero((lost >= spec.lost_share) & ~self._silent[due]).tolist():
            name = self._names[due[at]]
            value = None if blank[at] < spec.blank_share else float(percent[at])
            self._under_way[hour + delays[at]].append(ev.Reading(tank=name, time=time, percent=value))
            if value is not None and (strayed[at] or stuck[at]):
                self.faults.append((name, now, "stuck" if stuck[at] else "stray"))
        return self._under_way.pop(hour, [])

    def _age(self, hour: int) -> None:
        spec, turn = self._spec, self._fault_hour == hour % 24
        silence, stick = self._rng.random((2, len(turn)))
        silent = spells(self._silent, silence, spec.silences_per_year, spec.silence_days)
        stuck = spells(self._stuck, stick, spec.sticks_per_year, spec.stuck_days)
        self._silent, self._stuck = np.where(turn, silent, self._silent), np.where(turn, stuck, self._stuck)

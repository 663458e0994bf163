"""From the latest estimates to the level's distribution at any future time."""

import copy
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from ullage import events as ev
from ullage.base.state import Schema, State
from ullage.depot.network import DepotNetwork
from ullage.estimator.beliefs import beliefs_of
from ullage.estimator.calendar import WeatherCalendar
from ullage.estimator.layout import Records
from ullage.estimator.projection import chances, first_passage, project, quantiles
from ullage.estimator.weather import WeatherRecord

ESTIMATES = Schema("estimates", ev.Estimate, by_tank=True)

Floats = NDArray[np.float64]


class Outlook:
    """The future of some tanks if nothing is delivered. Rows follow `tanks`; times are seconds since 1970.

    It is a snapshot: later events leave it alone. Rows of tanks that are not `known` hold NaN.
    """

    def __init__(
        self, tanks: Sequence[str], estimates: Sequence[ev.Estimate | None], calendar: WeatherCalendar | None = None
    ) -> None:
        self.tanks = list(tanks)
        self.row = {tank: index for index, tank in enumerate(tanks)}
        self.known: NDArray[np.bool_] = np.array([e is not None and e.level is not None for e in estimates], dtype=bool)
        self._beliefs, self._units = beliefs_of([e for e in estimates if e is not None and e.level is not None])
        self._calendar = calendar or WeatherCalendar.of()

    @classmethod
    def from_beliefs(
        cls, tanks: Sequence[str], beliefs: Records, capacities: Floats, calendar: WeatherCalendar
    ) -> "Outlook":
        outlook = cls(tanks, [], calendar)
        outlook.known = np.ones(len(tanks), dtype=bool)
        outlook._beliefs, outlook._units = np.ascontiguousarray(beliefs), capacities
        return outlook

    def of(self, tanks: Sequence[str]) -> "Outlook":
        """The outlook of some of these tanks."""
        rows, part = [self.row[tank] for tank in tanks], copy.copy(self)
        part.tanks, part.row, part.known = list(tanks), {tank: at for at, tank in enumerate(tanks)}, self.known[rows]
        kept = (np.cumsum(self.known) - 1)[rows][part.known]
        part._beliefs, part._units = self._beliefs[kept], self._units[kept]
        return part

    @property
    def as_of(self) -> Floats:
        """When each tank's level was last heard of."""
        times = np.full(len(self.known), np.nan)
        times[self.known] = self._beliefs["time"]
        return times

    @property
    def by_tickets(self) -> NDArray[np.bool_]:
        """Whether each tank is followed by its tickets, with no sensor reporting regularly."""
        followed = self.known.copy()
        followed[self.known] = self._beliefs["departure"] > 0
        return followed

    def level(self, times: ArrayLike) -> tuple[Floats, Floats]:
        """Mean and standard deviation, [tank, time]. `times` is [time] or [tank, time].

        The mean is not stopped at empty: below zero it is demand that would go unmet. The law is not normal, so take
        margins from `level_quantile` and not from multiples of the standard deviation.
        """
        mean, variance, *_ = self._project(self._grid(times))
        return self._quantities(mean), self._quantities(np.sqrt(variance))

    def level_quantile(self, times: ArrayLike, quantile: float) -> Floats:
        """The level that each tank is under with that chance, [tank, time]. It is not stopped at empty."""
        return np.asarray(self.level_quantiles(times, [quantile])[0])

    def level_quantiles(self, times: ArrayLike, chances_under: ArrayLike) -> Floats:
        """As `level_quantile`, [chance, tank, time]."""
        grid, scores = self._grid(times), ndtri(np.asarray(chances_under, dtype=np.float64))
        out = np.empty((len(scores), len(self._beliefs), grid.shape[1]))
        quantiles(self._beliefs, self._calendar.packed, grid, scores, out)
        return self._quantities(out)

    def chance_reached(self, levels: ArrayLike, times: ArrayLike) -> Floats:
        """The chance that each tank has fallen to its level by its time."""
        found, out = np.full(len(self.known), np.nan), np.empty(len(self._beliefs))
        chances(self._beliefs, self._calendar.packed, self._each(levels) / self._units, self._each(times), out)
        found[self.known] = out
        return found

    def usage(self, start: float, end: float) -> tuple[Floats, Floats]:
        """Mean and standard deviation of what each tank uses between two times."""
        # A span that begins before the estimate is moved up to it.
        times = np.maximum(self._beliefs["time"], start)[:, None] + np.array([0.0, end - start])
        mean, _, noise, rates = self._project(times)
        variance = np.maximum(np.diff(noise), 0.0) + np.diff(np.sqrt(rates)) ** 2
        return self._quantities(np.maximum(-np.diff(mean), 0.0))[:, 0], self._quantities(np.sqrt(variance))[:, 0]

    def days_until(self, levels: ArrayLike, now: ArrayLike, quantile: float) -> Floats:
        """That quantile of the days from `now` until each tank first falls to its level; infinite for never."""
        shares, starts = self._each(levels) / self._units, self._each(now)
        days, found = np.full(len(self.known), np.nan), np.empty(len(shares))
        first_passage(self._beliefs, self._calendar.packed, shares, starts, float(quantile), found)
        days[self.known] = found
        return days

    def _each(self, values: ArrayLike) -> Floats:
        """For the known tanks, from one value for all or one for each."""
        return np.broadcast_to(np.ravel(values).astype(np.float64), self.known.shape)[self.known]

    def _grid(self, times: ArrayLike) -> Floats:
        grid = np.array(times, dtype=np.float64, ndmin=2, order="C")
        return grid if len(grid) == 1 else grid[self.known]

    def _project(self, times: Floats) -> Floats:
        out = np.empty((4, len(self._beliefs), times.shape[1]))
        project(self._beliefs, self._calendar.packed, np.ascontiguousarray(times), out)
        return out

    def _quantities(self, shares: Floats) -> Floats:
        quantities = np.full((*shares.shape[:-2], len(self.known), shares.shape[-1]), np.nan)
        quantities[..., self.known, :] = shares * self._units[:, None]
        return quantities


class Estimates:
    """The latest estimate of each of a depot's tanks, and its weather, kept up to date from events."""

    def __init__(self, network: DepotNetwork, state: State) -> None:
        self.latest = state.table(ESTIMATES)
        self._weather = WeatherRecord(network, state)

    def apply(self, event: ev.Event) -> None:
        match event:
            case ev.Estimate():
                self.latest[event.tank] = event
            case ev.Retire(kind="tank"):
                self.latest.pop(event.name, None)
            case ev.Weather():
                self._weather.note(event)
            case ev.SetSettings() | ev.SetDepot():
                self._weather.settings_changed()

    @property
    def calendar(self) -> WeatherCalendar:
        return self._weather.calendar

    def outlook(self, tanks: Sequence[str]) -> Outlook:
        return Outlook(tanks, [self.latest.get(tank) for tank in tanks], self.calendar)

"""What happened at a tank, judged from its whole history: its deliveries, its run-outs and its consumption."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ullage import events as ev
from ullage.base.clock import DAY, HOUR, moment
from ullage.estimator import layout
from ullage.estimator.bulk import FilteredTank, pool
from ullage.estimator.tank_views import WeatherCalendar
from ullage.network.calendar import Calendar
from ullage.network.model import Network, Settings, Tank
from ullage.readers.history.history import History, TankSeries
from ullage_simulator.chance import Floats
from ullage_simulator.replay.baselines import level_after

_TICKET_SLACK = 1.5 * DAY
"""How far a ticket's time may lie from the rise that it caused: many bear only a date."""
_FILL_SECONDS = 3 * HOUR
_NEARLY_DRY, _RECOVERED = 0.015, 0.05
"""Shares of capacity."""
_FOUND_EMPTY = 0.99
"""Of the fill limit: a tank that took this much had nothing in it."""
_LEAST_STEADY_USE = 0.02
"""Of a winter day's usage, so that what was used in a warm spell has somewhere to go."""


class PastDelivery(NamedTuple):
    time: float
    quantity: float
    seen: float
    """When the sensor showed it; else its own time, or noon if it bears only a date."""
    ticket: ev.Delivery | None


class DrySpell(NamedTuple):
    start: float
    end: float


@dataclass(frozen=True)
class Consumption:
    times: Floats
    used: Floats
    """Cumulative, from the first time."""
    levels: Floats


class TankPast:
    def __init__(self, series: TankSeries, filtered: FilteredTank, end: float, zone: tzinfo) -> None:
        self.gauge, self.tank, self.tickets = series.gauge, series.gauge.tank, series.tickets
        self.calendar, self.end = filtered.calendar, end
        self._zone, self._belief = zone, filtered.head["filter"]["belief"][0].copy()
        self.estimate = filtered.history(moment(end))
        believed = ~self.estimate.rejected
        self.times, self.levels = self.estimate.times[believed], self.estimate.levels[believed]
        """Of the readings that were believed."""
        self._track = self.estimate.track[believed]

    @cached_property
    def deliveries(self) -> list[PastDelivery]:
        """Every ticket, and every rise that no ticket accounts for, in order."""
        rises = np.array([refill.time.timestamp() for refill in self.estimate.refills])
        unticketed = dict(enumerate(self.estimate.refills))
        before = self.times[np.maximum(np.searchsorted(self.times, rises) - 1, 0)] if len(self.times) else rises
        found = []
        for ticket in self.tickets:
            time, local = ticket.time.timestamp(), ticket.time.astimezone(self._zone)
            seen = time if local.hour or local.minute or local.second else time + DAY / 2
            apart = np.maximum(np.maximum(before - time, time - rises), 0.0)
            if len(rises) and apart.min() < _TICKET_SLACK:
                # A ticket dated by its day alone is nearer to the evening before than to its own afternoon.
                nearest = int(np.argmin(apart + 0.5 * DAY * (rises < time - _FILL_SECONDS)))
                seen = float(rises[nearest])
                unticketed.pop(nearest, None)
            if ticket.quantity > 0:
                found.append(PastDelivery(time, ticket.quantity, seen, ticket))
        found += [PastDelivery(rises[at], rise.quantity, rises[at], None) for at, rise in unticketed.items()]
        return sorted(found, key=lambda delivery: delivery.time)

    @cached_property
    def dry_spells(self) -> list[DrySpell]:
        """Where the sensor showed it empty, or a ticket shows that the driver found it so."""
        spells: list[DrySpell] = []
        unusable = self.tank.unusable
        shares = (self.levels - unusable) / self.tank.capacity
        dry = (shares <= _NEARLY_DRY) & (
            np.minimum(self._track, self.levels) <= unusable + layout.DRY * self.tank.capacity
        )
        recovered = np.append(self.times[shares > _RECOVERED], self.end)
        for time in self.times[dry].tolist():
            if not spells or time > spells[-1].end:
                until = [recovered[np.searchsorted(recovered, time)]]
                until += [delivery.time for delivery in self.deliveries if delivery.time > time][:1]
                spells.append(DrySpell(time, float(min(until))))
        for delivery in self.deliveries if self.gauge.sized else ():
            took_all = delivery.quantity >= _FOUND_EMPTY * (self.tank.full - unusable)
            if delivery.ticket and took_all and not self.is_oversize(delivery):
                before = shares[: np.searchsorted(self.times, min(delivery.time, delivery.seen))][-1:]
                denied = self._watched_at(delivery.time) and not (before <= _RECOVERED).any()
                if not denied and all(abs(spell.end - delivery.time) > _TICKET_SLACK for spell in spells):
                    spells.append(DrySpell(delivery.time, delivery.time))
        return sorted(spells)

    @property
    def usual_top(self) -> float:
        """The level that deliveries leave."""
        after = np.searchsorted(self.times, [refill.time.timestamp() for refill in self.estimate.refills])
        tops = [self.levels[at : at + 6].max() for at in after.tolist() if at < len(self.levels)]
        return float(np.median(tops)) if tops else self.tank.full

    @property
    def first_record(self) -> float:
        return float(min([*self.times[:1], *(delivery.time for delivery in self.deliveries[:1])], default=np.inf))

    @property
    def last_record(self) -> float:
        return float(max([*self.times[-1:], *(delivery.seen for delivery in self.deliveries[-1:])], default=-np.inf))

    @property
    def lapsed(self) -> bool:
        """Whether it would have used more than it holds since its last reading or ticket."""
        since = np.diff(self._pace(np.array([self.last_record, self.end])))[0]
        return bool(since > layout.UNLIKELY_TICKET * self.tank.capacity)

    def is_oversize(self, delivery: PastDelivery) -> bool:
        """Such a ticket shows a wrong size, or covers several tanks. It does not show a run-out."""
        return delivery.quantity > layout.UNLIKELY_TICKET * self.tank.capacity

    def _watched_at(self, time: float) -> bool:
        return bool(np.diff(np.searchsorted(self.times, [time - 3 * DAY, time + 3 * DAY]))[0])

    def consumption(self, times: Floats) -> Consumption:
        """used(t) = delivered(t) - level(t) wherever the level is known, fitted so that it never falls.

        It is known at each believed reading, and after each fill that no sensor saw. Between and beyond those,
        usage follows the tank's own mix of steady use and degree-days. What an empty tank went without is not in it.
        """
        from scipy.optimize import isotonic_regression

        seen, quantities = np.array(sorted((d.seen, d.quantity) for d in self.deliveries)).reshape(-1, 2).T
        totals = np.append(0.0, np.cumsum(quantities))

        def delivered(at: Floats) -> Floats:
            return np.asarray(totals[np.searchsorted(seen, at, side="right")])

        known, levels = self._known_levels(seen)
        used = isotonic_regression(delivered(known) - levels).x
        pace_known, pace = np.split(self._pace(np.append(known, times)), [len(known)])
        gone, usual = used[-1] - used[0], pace_known[-1] - pace_known[0]
        beyond = (pace - np.clip(pace, pace_known[0], pace_known[-1])) * (gone / usual if gone > 0 < usual else 1.0)
        total = np.maximum.accumulate(np.minimum(np.interp(pace, pace_known, used) + beyond, delivered(times)))
        return Consumption(times, total - total[0], np.clip(delivered(times) - total, 0.0, self.tank.capacity))

    def _known_levels(self, seen: Floats) -> tuple[Floats, Floats]:
        # While the hose is in, the level is short of what the ticket says.
        last = np.append(-np.inf, seen)[np.searchsorted(seen, self.times, side="right")]
        rising = np.append(np.diff(self.levels) > 0.02 * self.tank.capacity, False)
        steady = ~(rising & (self.times - last < _FILL_SECONDS))
        unseen = [delivery for delivery in self.deliveries if not self._watched_at(delivery.time)]
        fills = [(one.seen, level) for one in unseen if one.ticket and (level := level_after(self.tank, one.ticket))]
        if not len(self.times) and not fills:
            fills = [(delivery.seen, self.tank.full) for delivery in unseen]
        times, first = np.unique(np.append(self.times[steady], [time for time, _ in fills]), return_index=True)
        return times, np.append(self.levels[steady], [level for _, level in fills])[first]

    def _pace(self, times: Floats) -> Floats:
        """The usage that the estimator's last word on this tank implies, from any fixed origin."""
        base, heating = self._belief["mean"][[layout.BASE, layout.HEATING]]
        steady = max(base, _LEAST_STEADY_USE * heating * layout.WINTER_DAY, 1e-9) * (times - self.end) / DAY
        # With no weather, the season is the one that the tickets show.
        shift = 0.0 if self.calendar.has_weather else DAY * float(self._belief["season_shift"])
        return np.asarray(self.tank.capacity * (steady + heating * self.calendar.running_cold(times + shift)))


def _calendar(
    weather: Iterable[ev.Weather], settings: Settings, network: Network | None, depot: str
) -> WeatherCalendar:
    own = [event for event in weather if not network or event.depot in (None, depot)]
    days = {event.day: event for event in sorted(own, key=lambda event: not event.forecast)}
    return WeatherCalendar.of(days.values(), settings, network.depots.get(depot) if network else None)


def look_back(history: History, network: Network | None, end: float | None = None) -> Iterator[TankPast]:
    """Each tank that has a reading or a ticket, one at a time. With `end`, as if the history stopped there.

    Those with few readings or none come last, once they have learned from the depot's other tanks.
    """
    settings = network.settings if network else Settings(time_zone=str(history.zone), unit=history.unit or "litres")
    end = history.end if end is None else end
    weather = [event for known, event in history.weather() if known <= end or end >= history.end]
    calendars: dict[str, WeatherCalendar] = {}
    sites = network and Calendar.for_sites(network)
    waiting: dict[str, list[tuple[TankSeries, FilteredTank]]] = defaultdict(list)
    done: dict[str, list[tuple[Tank, layout.Records]]] = defaultdict(list)
    for series in history.series():
        if end < history.end:
            count = np.searchsorted(series.times, end, side="right")
            tickets = [ticket for ticket in series.tickets if ticket.time.timestamp() <= end]
            series = TankSeries(series.gauge, series.times[:count], series.levels[:count], tickets)
        if (depot := series.gauge.tank.depot) not in calendars:
            calendars[depot] = _calendar(weather, settings, network, depot)
        if len(series.times) or series.tickets:
            tank = series.gauge.tank
            closures = sites.of_site(tank).closures if sites else []
            one = FilteredTank(tank, series.times, series.levels, series.tickets, calendars[depot], closures)
            if one.leans_on_others:
                waiting[depot].append((series, one))
            else:
                done[depot].append((one.tank, one.head))
                yield TankPast(series, one, end, history.zone)
    for depot, own in waiting.items():
        pool([one for _, one in own], done[depot], moment(end))
        yield from (TankPast(series, one, end, history.zone) for series, one in own)

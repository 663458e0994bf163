"""A depot's dated exceptions and public holidays, as a schedule for each site, truck and driver."""

from collections.abc import Collection, Iterable, Mapping
from datetime import date, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

from ullage.network.model import CalendarEntry, Depot, Driver, Network, Site, Vehicle
from ullage.network.places import place_of
from ullage.network.schedule import Dated, Schedule

_Days = Mapping[date, Dated]


def _dates(entry: CalendarEntry) -> Iterable[date]:
    return (entry.first + timedelta(days=step) for step in range((entry.last - entry.first).days + 1))


class Calendar:
    """The narrower exception wins: a driver's or truck's, then the depot's, then every depot's, then a holiday.

    Of two for one subject, the shorter wins.
    """

    def __init__(
        self,
        depot: str,
        zone: tzinfo,
        entries: Iterable[CalendarEntry],
        holidays: Iterable[tuple[date, str]],
        trucks: Collection[str],
    ) -> None:
        self._depot, self._zone = depot, zone
        self._own: dict[str, dict[date, Dated]] = {}
        self._exempt: dict[str, set[date]] = {}
        for entry in sorted(entries, key=lambda entry: (entry.first - entry.last, entry.first, entry.exempt)):
            if entry.exempt:
                self._exempt.setdefault(entry.subject, set()).update(_dates(entry))
            if entry.hours or not entry.exempt:
                days = dict.fromkeys(_dates(entry), Dated(entry.hours, entry.reason))
                self._own.setdefault(entry.subject, {}).update(days)
        self._general = {day: Dated("", name) for day, name in holidays} | self._own.get("", {})
        self._general |= self._own.get(depot, {})
        self._trucks = [name for name in trucks if name in self._own]
        self._schedules: dict[tuple[str, ...], Schedule] = {}

    @classmethod
    def for_sites(cls, network: Network) -> "Calendar":
        """The calendar of a whole network. Only `of_site` may be used on it."""
        return cls("", ZoneInfo(network.settings.time_zone), network.calendar.values(), (), ())

    def of_site(self, site: Site) -> Schedule:
        """Holidays and the depot's closures stop trucks, and close no site."""
        if isinstance(site, Depot):
            return self._weekly("")
        subjects = [name for name in dict.fromkeys((place_of(site), site.id)) if name in self._own]
        if not subjects:
            return self._weekly(site.hours)
        if (key := ("site", site.hours, *subjects)) not in self._schedules:
            days = {day: dated for name in subjects for day, dated in self._own[name].items()}
            self._schedules[key] = Schedule(site.hours, self._zone, days)
        return self._schedules[key]

    def of_driver(self, driver: Driver) -> Schedule:
        """A driver's working hours.

        On a day that the depot is closed, a truck that is given hours brings its drivers in.
        """
        trucks = [name for name in self._trucks if not driver.vehicles or name in driver.vehicles]
        if (key := ("driver", driver.shift, driver.id * (driver.id in self._own), *trucks)) not in self._schedules:
            days = {**self._general, **self._called_out(trucks), **self._own.get(driver.id, {})}
            self._schedules[key] = Schedule(driver.shift, self._zone, days)
        return self._schedules[key]

    def of_vehicle(self, vehicle: Vehicle) -> Schedule:
        """When a truck can be used, whoever drives it."""
        if (key := ("truck", vehicle.id)) not in self._schedules:
            idle = {day: self._general[day] for day in self._called_out(self._trucks)}
            self._schedules[key] = Schedule("", self._zone, idle | self._own.get(vehicle.id, {}))
        return self._schedules[key]

    def of_depot(self) -> Schedule:
        """Open but for its holidays and closures."""
        if (key := ("depot",)) not in self._schedules:
            self._schedules[key] = Schedule("", self._zone, {**self._general, **self._called_out(self._trucks)})
        return self._schedules[key]

    def is_exempt(self, driver: Driver, time: float) -> bool:
        if not self._exempt:
            return False
        day = datetime.fromtimestamp(time, self._zone).date()
        return any(day in self._exempt.get(subject, ()) for subject in ("", self._depot, driver.id))

    def _weekly(self, hours: str) -> Schedule:
        if (key := ("site", hours)) not in self._schedules:
            self._schedules[key] = Schedule(hours, self._zone)
        return self._schedules[key]

    def _called_out(self, trucks: Iterable[str]) -> _Days:
        """The days on which the depot is closed and one of these trucks has hours."""
        return {
            day: dated
            for name in trucks
            for day, dated in self._own[name].items()
            if dated.hours and day in self._general and not self._general[day].hours
        }

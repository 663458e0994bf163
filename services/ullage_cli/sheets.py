"""The drivers' sheets of `ullage plan`, as one HTML file to print. It holds no script and fetches nothing."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ullage.base.clock import time_of_day
from ullage.base.units import distance, symbol
from ullage.errors import InputError
from ullage.network.model import Network
from ullage.network.places import name_and_notes, share_a_stop
from ullage.tours.model import Tour, Visit


class _Row(NamedTuple):
    time: datetime
    title: str
    number: int | None = None
    details: Sequence[str] = ()
    tank: str = ""
    quantity: str = ""


class _Sheet(NamedTuple):
    title: str
    summary: str
    clock: Callable[[datetime], str]
    rows: list[_Row]


def write_sheets(tours: Sequence[Tour], network: Network, path: Path) -> None:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    template = environment.from_string(Path(__file__).with_name("sheets.html").read_text(encoding="utf-8"))
    text = template.render(sheets=[_sheet(tour, network) for tour in tours], unit=symbol(network.settings.unit))
    try:
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _amount(quantity: float) -> str:
    return f"{quantity:,.0f}" if quantity >= 100 else f"{quantity:.3g}"


def _sheet(tour: Tour, network: Network) -> _Sheet:
    truck, driver, unit = network.vehicles[tour.vehicle], network.drivers.get(tour.driver), network.settings.unit
    zone = ZoneInfo(network.depots[tour.depot].time_zone or network.settings.time_zone)
    start, end = tour.start.astimezone(zone), (tour.end or tour.start).astimezone(zone)

    def clock(time: datetime) -> str:
        return time_of_day(time.astimezone(zone), network.settings.clock_hours)

    summary = (
        f"Driver: {driver.name or driver.id}" if driver else "",
        f"Start {clock(start)}, back {clock(end)}" + f" on {end:%a}" * (end.date() != start.date()),
        distance(tour.distance_km, unit),
        f"{_amount(sum(drop.quantity for drop in tour.drops))} {symbol(unit)}",
    )
    breaks = (_Row(one.start, f"Break until {clock(one.end)}") for one in tour.breaks)
    rows = sorted([*_rows(tour, network), *breaks], key=lambda row: row.time)
    return _Sheet(f"{truck.name or truck.id}, {start:%a %d %b %Y}", " · ".join(filter(None, summary)), clock, rows)


def _rows(tour: Tour, network: Network) -> Iterator[_Row]:
    number, before = 0, None
    for visit in tour.visits:
        time, tank = visit.eta or tour.start, network.tanks.get(visit.site)
        if tank is None:
            site = network.sources.get(visit.site) or network.depots[visit.site]
            plan = [f"{one.number}: {_amount(one.quantity)} {one.product}" for one in visit.compartments]
            yield _Row(time, f"Load at {site.name or site.id}", None, plan, "", f"to {_amount(visit.on_board or 0.0)}")
        else:
            number += not (before and share_a_stop(before, tank))
            name, notes = name_and_notes(tank, network.places.get(tank.place))
            where = tank.address or (f"{tank.lat:.5f}, {tank.lon:.5f}" if tank.lat is not None else "")
            about = (
                where,
                tank.phone,
                tank.account and f"Account {tank.account}",
                name and tank.id != tank.account and f"Tank {tank.id}",
            )
            care = (_drawn(visit, tank.product), notes, tank.hours and f"Open {tank.hours}", visit.order and "Ordered")
            details = [" · ".join(word for word in words if word) for words in (about, care)]
            size = f"{_amount(tank.capacity)}, fill to {tank.fill_limit:g} %"
            yield _Row(time, name or tank.id, number, details, size, _amount(visit.quantity))
        before = tank


def _drawn(visit: Visit, product: str) -> str:
    numbers = ", ".join(str(one.number) for one in visit.compartments)
    return numbers and f"{product} from compartment{'s' * (len(visit.compartments) > 1)} {numbers}".strip()

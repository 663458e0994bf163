"""What a what-if takes for granted, in words."""

from collections.abc import Iterator, Sequence

from ullage.roads.fallback import describe_roads
from ullage_simulator.replay.past import Past
from ullage_simulator.replay.saving import STOCK_DOUBT
from ullage_simulator.report.page import counted

_MOST_NAMED = 5


def assumptions(past: Past) -> list[str]:
    return [*_of_costs(past), *_of_consumption(past), *_of_policies(past), *_of_tanks_left_out(past)]


def _span(values: Sequence[float]) -> str:
    return f"{min(values):g}" if min(values) == max(values) else f"{min(values):g} to {max(values):g}"


def _of_costs(past: Past) -> Iterator[str]:
    network, actual = past.network, past.actual
    trucks, money = network.vehicles.values(), f" {network.settings.currency}".rstrip()
    by_day = [truck.cost_per_day for truck in trucks]
    yield (
        f"Both sides are costed alike: {_span([truck.cost_per_km for truck in trucks])}{money} a km"
        + (f", {_span(by_day)}{money} a truck-day" if any(by_day) else "")
        + f" and {_span([truck.cost_per_hour for truck in trucks])}{money} an hour of driving, stopping and loading, on"
        f" {describe_roads(network)}. That is the driving cost. These are not your accounts."
    )
    yield (
        f"Tickets give the truck and the order of stops for {actual.tours_recorded:,} of the"
        f" {counted(actual.tours, 'real truck-day')}"
        + ("." if actual.tours_recorded == actual.tours else "; the rest are routed as well as a solver can.")
        + " Real trucks are charged no waiting, overtime, detour or wasted stop. A run-out has no price on either side."
    )
    yield (
        "Cost per unit is corrected for the stock left at the end, so putting deliveries off saves nothing. The stock"
        " correction prices that stock at each side's mean cost, and the interval allows for it to be"
        f" {100 * STOCK_DOUBT:.0f} % out."
    )


def _of_consumption(past: Past) -> Iterator[str]:
    yield (
        "Consumption is worked out from the readings and deliveries, so replaying those deliveries cannot show that a"
        " record is wrong or missing. What a dry tank went without is not in it."
    )
    if unwatched := len(past.network.tanks) - len(past.recorded.reading_hours):
        pace = "the weather" if past.recorded.weather else "any season that the tickets show"
        yield (
            f"For {counted(unwatched, 'tank')} without a sensor, usage is spread between fills by the days and {pace},"
            " so is smoother than it was. Where no ticket says that it filled the tank, all are taken to. A real"
            " run-out shows only as a ticket for a whole tank."
        )
    if round(past.extrapolated_percent):
        yield (
            f"{past.extrapolated_percent:.0f} % of the consumption comes after a tank's last reading or ticket. It is"
            " Ullage's own estimate, which holds no surprise for a policy."
        )
    if unticketed := past.actual.deliveries_without_ticket:
        count = counted(unticketed, "delivery has", "deliveries have")
        yield f"{count} no ticket: the time and quantity are those of the rise that the sensor saw."


def _of_policies(past: Past) -> Iterator[str]:
    yield (
        "The policies have the network's trucks, shifts, opening hours and fill limits, and never see the future."
        " Their tickets are right and on time, and a customer phones only some hours after running dry."
        + (
            " Their sensors report as often as the real ones, with simulated noise and faults."
            if past.recorded.reading_hours
            else ""
        )
    )


def _of_tanks_left_out(past: Past) -> Iterator[str]:
    for reason, names in past.left_out.items():
        some = ", ".join(names[:_MOST_NAMED]) + (", …" if len(names) > _MOST_NAMED else "")
        yield f"Left out on both sides: {counted(len(names), 'tank')} with {reason} ({some})."
    if round(past.left_out_percent):
        yield f"The tanks left out took {past.left_out_percent:.0f} % of what was delivered in this period."

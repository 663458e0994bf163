"""Any scenario in a rough world. The firm knows its holidays and what overtime costs, and nothing else of it."""

from msgspec.structs import replace

from ullage.readers.network.calendar_file import holiday_dates
from ullage_simulator.scenarios.layout import Scenario
from ullage_simulator.scenarios.tuning import POLICY_OPTIONS
from ullage_simulator.spec import RoughSpec

SUFFIX = "-rough"
_OVERTIME_HOURS = 1.5


def roughened(smooth: Scenario) -> Scenario:
    network, spec = smooth
    name, settings = spec.scenario + SUFFIX, network.settings
    country = "US" if settings.currency == "USD" else "FR" if settings.time_zone == "Europe/Paris" else "DE"
    tuned = {policy: settings.policies.get(policy, {}) | own for policy, own in POLICY_OPTIONS.get(name, {}).items()}
    settings = replace(
        settings, holidays=country, holiday_dates=holiday_dates(country), policies=settings.policies | tuned
    )
    trucks = {
        truck.id: replace(truck, max_overtime_hours=truck.max_overtime_hours or _OVERTIME_HOURS)
        for truck in network.vehicles.values()
    }
    return Scenario(
        replace(network, settings=settings, vehicles=trucks), replace(spec, scenario=name, rough=RoughSpec())
    )

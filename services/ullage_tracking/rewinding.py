"""Takes back what a clock that ran ahead has done to tours and trucks."""

from datetime import datetime, timedelta

from msgspec.structs import replace

from ullage_tracking.fleet import Fleet
from ullage_tracking.geofence import Geofence

_WHY = "the clock was set back"
_FARTHEST_PINNED = timedelta(days=14)


def rewind(fleet: Fleet, geofence: Geofence, to: datetime) -> None:
    """Undo what was planned while the clock ran ahead.

    A pinned tour of the days ahead may be from before the leap, and stays. The next plan replaces the others.
    """
    for tour in fleet.tours.values():
        stays = tour.pinned and tour.status != "active" and tour.start < to + _FARTHEST_PINNED
        if tour.start > to and not stays:
            fleet.close(tour, cancel=_WHY)
    fleet.forget_past_after(to, _WHY)
    fleet.loads.rewind(to.timestamp())
    for name in fleet.network.vehicles:
        state = fleet.vehicle(name)
        if state.seen and state.seen > to:
            geofence.forget(name)
            fleet.update_vehicle(replace(state, seen=None, site=None))

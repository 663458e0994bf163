"""Tours that a plan foresees after the next planning time. They are many, so they travel in brief."""

from msgspec import Struct

from ullage.base.clock import moment
from ullage.tours.model import Tour, Visit


class LaterStop(Struct, frozen=True, array_like=True):
    site: str
    time: int
    quantity: float
    loads: bool = False


class LaterTour(Struct, frozen=True, array_like=True):
    """Its times, in seconds since 1970, allow for the largest drops. It has not been through the check."""

    vehicle: str
    driver: str
    start: int
    end: int
    distance_km: float
    cost: float
    stops: tuple[LaterStop, ...]

    def as_tour(self, depot: str, policy: str) -> Tour:
        return Tour(
            vehicle=self.vehicle,
            driver=self.driver,
            start=moment(self.start),
            end=moment(self.end),
            visits=tuple(
                Visit(site=one.site, kind="load" if one.loads else "drop", quantity=one.quantity, eta=moment(one.time))
                for one in self.stops
            ),
            depot=depot,
            status="proposed",
            distance_km=self.distance_km,
            expected_cost=self.cost,
            policy=policy,
            reason="Foreseen. Each new plan may change it.",
        )

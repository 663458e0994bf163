"""The truck is in service, the driver may take it, and they have something to deliver."""

from collections.abc import Iterator, Sequence

from ullage.network.names import driver_name, truck_name
from ullage.rules.timeline import Timeline
from ullage.rules.violation import Violation
from ullage.rules.work import may_drive
from ullage.tours.model import Tour


def check(timeline: Timeline, others: Sequence[Tour]) -> Iterator[Violation]:
    truck, driver = timeline.vehicle, timeline.driver
    if truck.id in timeline.network.out_of_service:
        yield Violation("crew", f"{truck_name(truck)} is out of service")
    if not may_drive(driver, truck):
        yield Violation("crew", f"{driver_name(driver)} may not take {truck_name(truck)}")
    if not timeline.tour.drops:
        yield Violation("crew", "the tour has no drop")

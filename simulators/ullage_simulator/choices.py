"""How often the policies' own rules decided a tour that was driven."""

from collections import Counter

from msgspec import Struct

from ullage.tours.model import Choice, Tour


class ChoiceCounts(Struct, frozen=True, kw_only=True):
    route_changes: int = 0
    """Rounds that left their default route, and each time that a tour's course was changed under way."""
    direct_by_threshold: int = 0
    tour_by_threshold: int = 0
    """Trips whose mode followed from the side of a threshold that their region's stock was on."""
    rounds_by_interval: int = 0
    """Rounds that went because their region had used what it takes in its interval."""
    trips_by_value: int = 0
    """Direct trips that went because of their tank's value function."""


class ChoiceTally:
    def __init__(self) -> None:
        self._left_with: Counter[Choice] = Counter()
        self._changes: dict[str, int] = {}

    def departs(self, tour: Tour) -> None:
        self._left_with[tour.choice] += 1

    def revised(self, tour: Tour) -> None:
        """Changes that were made together count once."""
        if tour.changes:
            self._changes[tour.id] = len({change.time for change in tour.changes})

    def choices(self) -> ChoiceCounts:
        return ChoiceCounts(
            route_changes=self._left_with["route_change"] + sum(self._changes.values()),
            direct_by_threshold=self._left_with["direct_by_threshold"],
            tour_by_threshold=self._left_with["tour_by_threshold"],
            rounds_by_interval=self._left_with["round_by_interval"],
            trips_by_value=self._left_with["trip_by_value"],
        )

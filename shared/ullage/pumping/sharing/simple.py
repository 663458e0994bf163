"""Rules that look at one tank only."""

from ullage.pumping.sharing.advice import Advice
from ullage.pumping.trip import Trip


def fill_all(trip: Trip) -> Advice:
    return Advice(trip.load, "Every tank on this tour is filled in turn.")


def expected_emptiness(trip: Trip) -> Advice:
    if len(trip.drops) == 1:
        return Advice(trip.load, "It is the last stop for this load.")
    return Advice(trip.drops[0].room, "Each tank gets the room that it is expected to have.")


def planned(trip: Trip) -> Advice:
    return Advice(trip.drops[0].visit.quantity, "Each tank gets its planned quantity.")

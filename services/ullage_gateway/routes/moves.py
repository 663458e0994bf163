"""Puts one tank on a tour, or moves its stop to another, at the best place."""

from typing import Annotated

import msgspec
from fastapi import APIRouter, HTTPException, Query, Response

from ullage import events as ev
from ullage.depot import views
from ullage.errors import InputError
from ullage.network.model import LARGEST, Id, Positive, Tank
from ullage.network.names import truck_name
from ullage.rules.quantities import room
from ullage_gateway.access.roles import Dispatcher, Viewer
from ullage_gateway.bodies import decode
from ullage_gateway.gateway import Gateway
from ullage_gateway.offers import Offer, Offers
from ullage_gateway.responses import Page, answer, described
from ullage_gateway.routes.common import Acts, Body, Running, act_described, tank_named, vehicle_named

router = APIRouter(tags=["tours"])


class Move(msgspec.Struct, forbid_unknown_fields=True):
    tour: str | None = None
    vehicle: Id | None = None
    """In place of `tour`, for a new tour of that truck."""
    quantity: Positive | None = None
    """By default that of its stop, else of its order, else the room in the tank."""
    soonest: bool = False
    """At the earliest place in the tour, and not the cheapest."""


def _quantity(gateway: Gateway, tank: Tank, given: float | None) -> float:
    tours = gateway.reader.every(views.OPEN_TOURS, [tank.depot])
    planned = next((v.quantity for tour in tours for v in tour.drops if v.open and v.site == tank.id), None)
    order = gateway.reader.orders(tank.depot).next_order(tank.id)
    level = gateway.tanks.one(gateway.catalogue.network, tank, gateway.now(tank.depot)).level
    return given or planned or (order and order.quantity) or room(tank, level)


@router.get("/v1/tanks/{tank:path}/offers", **described(Page[Offer]))
def list_offers(
    tank: str,
    _: Viewer,
    gateway: Running,
    quantity: Annotated[float | None, Query(gt=0, le=LARGEST)] = None,
    soonest: bool = False,
) -> Response:
    """The nearest tours and the first free trucks, each with when it could be there and what that would add."""
    found = tank_named(gateway, tank)
    offers = Offers(gateway, found).all(_quantity(gateway, found, quantity), soonest=soonest)
    return answer(Page(offers, None, len(offers)))


@router.post("/v1/tanks/{tank:path}/move", **act_described(Move))
def move_stop(tank: str, caller: Dispatcher, acts: Acts, body: Body) -> Response:
    """It comes off any other tour in the same act. The tour that takes it is pinned."""
    gateway, move, found = acts.gateway, decode(body, Move), tank_named(acts.gateway, tank)
    offers, quantity = Offers(gateway, found), _quantity(gateway, found, move.quantity)
    if move.tour:
        if (tour := gateway.reader.row(views.OPEN_TOURS, found.depot, move.tour)) is None:
            raise HTTPException(404, f"depot {found.depot} has no open tour {move.tour!r}")
        best = offers.into(tour, quantity, soonest=move.soonest).tour
        edit = ev.EditTour(tour=tour.id, revision=tour.revision, visits=())
    elif move.vehicle and (truck := vehicle_named(gateway, move.vehicle)).depot == found.depot:
        if (new := offers.new_tour(truck, quantity)) is None:
            raise InputError(f"{truck_name(truck)} cannot serve {found.label} on a tour of its own within a week")
        best = new.tour
        edit = ev.EditTour(vehicle=best.vehicle, driver=best.driver, start=best.start, visits=())
    else:
        raise InputError(f"name a tour or a vehicle of depot {found.depot}")
    drops = tuple(msgspec.structs.replace(visit, compartments=()) for visit in best.drops if visit.open)
    return acts.one(caller, found.depot, msgspec.structs.replace(edit, visits=drops, takes=(tank,)))

"""Says what a loading put into each compartment, where its sender did not."""

from msgspec.structs import replace

from ullage import events as ev
from ullage.errors import InputError
from ullage.network.model import Vehicle
from ullage.rules.cargo import total
from ullage.tours.model import Visit
from ullage_tracking.fleet import Fleet

_AS_PLANNED_SHARE = 0.01
"""Of the planned quantity. A rack's meter is this close to it, and more is a different load."""


def with_compartments(loading: ev.Loading, truck: Vehicle, fleet: Fleet) -> ev.Loading:
    """Raises `InputError` where the compartments that it names cannot be, or none can be told."""
    if loading.compartments:
        named = tuple(replace(one, product=_product(one.product, truck)) for one in loading.compartments)
        for one in named:
            if one.number > len(truck.sizes) or [other.number for other in named].count(one.number) > 1:
                raise InputError(f"truck {truck.id} has {len(truck.sizes)} compartments, each to be named once")
            if one.quantity > (size := truck.sizes[one.number - 1]) * (1 + _AS_PLANNED_SHARE):
                raise InputError(f"compartment {one.number} of truck {truck.id} holds {size:,.0f}")
        return replace(loading, compartments=tuple(sorted(named, key=lambda one: one.number)))
    if not truck.loads_to_order or loading.on_board == 0:
        return loading
    load = _planned_load(truck, fleet)
    if load is None:
        raise InputError(f"truck {truck.id} has no load plan, so its loading must name the compartments")
    stated = loading.quantity if loading.on_board is None else loading.on_board
    planned = load.quantity if loading.on_board is None else total(load.compartments)
    if stated is not None and abs(stated - planned) > _AS_PLANNED_SHARE * planned:
        raise InputError(f"the load plan has {planned:,.0f}, so a loading of {stated:,.0f} must name the compartments")
    return replace(loading, compartments=load.compartments)


def _product(name: str | None, truck: Vehicle) -> str:
    own = [product for product in truck.products if name is None or product.casefold() == name.casefold()]
    if len(own) != 1:
        raise InputError(f"each compartment of truck {truck.id} must name one of {', '.join(truck.products)}")
    return own[0]


def _planned_load(truck: Vehicle, fleet: Fleet) -> Visit | None:
    """The one that it has just been taken to have made, else its next."""
    visits = [visit for tour in fleet.tours_of(truck.id) for visit in tour.visits]
    just_made = [visit for visit in visits if visit.status == "done"][-1:]
    return next((visit for visit in (*just_made, *(v for v in visits if v.open)) if visit.kind == "load"), None)

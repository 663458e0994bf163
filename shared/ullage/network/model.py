"""What a network is made of. A field is a column of the folder, and its default here is the stated default."""

from datetime import date, datetime, time
from typing import Annotated, Literal

from msgspec import Meta, Struct, field
from msgspec.structs import force_setattr

LARGEST = 1e12
"""No quantity is this large. The bound keeps infinities and overflow out of the arithmetic."""

Id = Annotated[str, Meta(min_length=1, max_length=128, pattern=r"^[^\x00-\x1f\x7f]+\Z")]
Text = Annotated[str, Meta(max_length=500)]
Positive = Annotated[float, Meta(gt=0, le=LARGEST)]
Amount = Annotated[float, Meta(ge=0, le=LARGEST)]
Percent = Annotated[float, Meta(ge=0, le=100)]
Minutes = Annotated[float, Meta(ge=0, le=14400)]
Hours = Annotated[float, Meta(ge=0, le=240)]
Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-180, le=180)]
Shape = Literal["upright", "horizontal_cylinder", "sphere", "obround", "oval"]
"""The last two are one shape."""
MOST_COMPARTMENTS = 10
Located = Literal["", "house", "street", "postcode", "town", "unknown", "pin", "delivery"]
"""What a site's position was taken from. Empty where it was given as coordinates."""
PolicyOptions = dict[str, float | bool | str]


class Part(Struct, frozen=True, kw_only=True):
    """Every field is written out, so that a stored network keeps its meaning if a default changes."""


class Settings(Part, frozen=True, kw_only=True):
    unit: str = "litres"
    time_zone: str = "UTC"
    currency: Text = ""
    clock_hours: Literal[12, 24] = 24
    policy: str = "look-ahead"
    plan_at: Annotated[tuple[time, ...], Meta(min_length=1, max_length=48)] = (time(5),)
    plan_seconds: Annotated[float, Meta(gt=0, le=3600)] = 30.0
    replan_gap_minutes: Minutes = 120.0
    seed: Annotated[int, Meta(ge=0, lt=2**31)] = 0
    service_level: Annotated[float, Meta(ge=0.5, le=0.99999)] = 0.995
    approval: Literal["automatic", "manual"] = "automatic"
    paper_tickets: bool = False
    """Tickets are keyed in later, so a stop that has none is not planned again until someone says it was not made."""
    allocation: str = "dp1"
    dump: bool = True
    speed_kmh: Annotated[float, Meta(ge=1, le=200)] = 50.0
    road_factor: Annotated[float, Meta(ge=1, le=5)] = 1.3
    driving_factor: Annotated[float, Meta(ge=0.3, le=5)] = 1.0
    driveway_metres: Annotated[float, Meta(ge=10, le=20000)] = 1000.0
    learn_times: bool = False
    geofence_metres: Annotated[float, Meta(ge=10, le=5000)] = 150.0
    dwell_minutes: Minutes = 3.0
    silence_hours: Annotated[float, Meta(gt=0, le=8760)] = 50.0
    run_out_warning_days: Annotated[float, Meta(gt=0, le=60)] = 2.0
    correction_days: Annotated[float, Meta(gt=0, le=90)] = 14.0
    heating_base_celsius: Annotated[float, Meta(ge=0, le=30)] = 15.5
    policies: dict[str, PolicyOptions] = {}
    holidays: Text = ""
    """A country, or a country and region such as `US-VT`."""
    holiday_dates: tuple[tuple[date, str], ...] = ()
    """Its holidays with their names. They are stored, so that a newer list of holidays changes no replay."""


class Depot(Part, frozen=True, kw_only=True):
    id: Id
    lat: Latitude | None = None
    lon: Longitude | None = None
    name: Text = ""
    loads: bool = True
    """False for a yard where trucks park but cannot load."""
    load_minutes: Minutes = 30.0
    policy: str = ""
    time_zone: str = ""
    address: Text = ""
    located: Located = ""


class Source(Part, frozen=True, kw_only=True):
    """A place to load other than the depot."""

    id: Id
    lat: Latitude | None = None
    lon: Longitude | None = None
    name: Text = ""
    depot: str = ""
    """Empty where every depot may use it."""
    products: tuple[str, ...] = ()
    """Empty for all."""
    load_minutes: Minutes = 30.0
    hours: Text = ""
    vehicles: tuple[str, ...] = ()
    """The trucks that may enter; empty for all."""
    address: Text = ""
    located: Located = ""


class Place(Part, frozen=True, kw_only=True):
    """Where a truck stops. Its tanks share one arrival and one set-up."""

    id: Id
    lat: Longitude | None = None
    lon: Longitude | None = None
    name: Text = ""
    address: Text = ""
    phone: Text = ""
    notes: Text = ""
    account: Text = ""
    hours: Text = ""
    vehicles: tuple[str, ...] = ()
    """The trucks that may enter; empty for all."""
    stop_minutes: Minutes = 15.0
    located: Located = ""


class Product(Part, frozen=True, kw_only=True):
    id: Id
    density: Positive | None = None
    """Kilograms a unit."""
    fill_limit: Annotated[float, Meta(gt=0, le=100)] | None = None
    """For its tanks that state none."""


class Tank(Part, frozen=True, kw_only=True):
    id: Id
    capacity: Positive
    lat: Longitude | None = None
    """Wider than a latitude, so that a tank with swapped coordinates is named and does not stop the rest."""
    lon: Longitude | None = None
    name: Text = ""
    depot: str = ""
    product: Text = ""
    fill_limit: Annotated[float, Meta(gt=0, le=100)] = 95.0
    refill_point: Percent = 25.0
    usage_per_day: Amount | None = None
    hours: Text = ""
    vehicles: tuple[str, ...] = ()
    """The trucks that may enter; empty for all."""
    stop_minutes: Minutes = 15.0
    min_drop: Amount = 0.0
    always_fill: bool = False
    call_in: bool = False
    """Served only when ordered."""
    run_out_cost: Amount = 500.0
    visit_cost: Amount | None = None
    """What one more visit costs; by default, the tank's share of its tour."""
    device: Text = ""
    sensor_field: Text = ""
    sensor_unit: Text = ""
    sensor_model: Text = ""
    sensor_min: Amount | None = None
    sensor_max: Amount | None = None
    """In `sensor_unit`. A value outside them is a fault."""
    sensor_valid: Text = ""
    sensor_time: Text = ""
    shape: Shape = "upright"
    height_cm: Positive | None = None
    sensor_height_cm: Positive | None = None
    """Set where the sensor reports the distance down to the surface, not the depth."""
    strapping: tuple[tuple[Amount, Amount], ...] = ()
    """(depth in cm, quantity), rising."""
    k_factor: Annotated[float, Meta(ge=1e-4, le=1e4)] | None = None
    """Fahrenheit degree-days under 65 °F for each US gallon: a first guess, like `usage_per_day`."""
    unusable: Amount = 0.0
    """The quantity under which the customer is dry."""
    width_cm: Positive | None = None
    """Of an oval tank."""
    place: Text = ""
    """Empty for a tank that is its own place. Any other holds a copy of its place's columns (`places.at_place`)."""
    address: Text = ""
    phone: Text = ""
    notes: Text = ""
    account: Text = ""
    located: Located = ""

    @property
    def label(self) -> str:
        """What people call it."""
        return self.name or self.id

    @property
    def full(self) -> float:
        """The level at the fill limit."""
        return self.capacity * self.fill_limit / 100

    @property
    def refill_level(self) -> float:
        return max(self.capacity * self.refill_point / 100, self.unusable)

    def room(self, level: float) -> float:
        return max(0.0, self.full - max(0.0, level))


class Vehicle(Part, frozen=True, kw_only=True):
    id: Id
    capacity: Amount = 0.0
    """By default the sum of its compartments."""
    name: Text = ""
    depot: str = ""
    product: Text = ""
    """One, or several parted by `;`."""
    shift: Text = "06:00-18:00"
    """When it is driven, in a depot that lists no drivers."""
    cost_per_km: Amount = 1.2
    cost_per_hour: Amount = 45.0
    pump_per_minute: Positive | None = None
    """By default a whole load takes 45 minutes."""
    initial_load: Amount = 0.0
    device: Text = ""
    speed_unit: Text = ""
    compartments: Annotated[tuple[Positive, ...], Meta(max_length=MOST_COMPARTMENTS)] = ()
    """Their sizes. A truck that lists none has one."""
    metered: bool = True
    """Without a meter, a compartment goes whole into one tank."""
    payload_kg: Positive | None = None
    base: Text = ""
    """The place or source where its day starts and ends; empty for the depot."""
    cost_per_day: Amount = 0.0
    """Paid on a day that it goes out."""
    max_overtime_hours: Annotated[float, Meta(ge=0, le=12)] = 0.0
    """How far past the shift a tour may be planned."""

    def __post_init__(self) -> None:
        if not self.capacity and not self.compartments:
            raise ValueError("it needs a capacity above 0, or compartments")
        if not self.capacity:
            force_setattr(self, "capacity", sum(self.compartments))

    @property
    def products(self) -> tuple[str, ...]:
        return tuple(self.product.split(";"))

    def carries(self, product: str) -> bool:
        return product == self.product or product in self.products

    @property
    def sizes(self) -> tuple[float, ...]:
        return self.compartments or (self.capacity,)

    @property
    def needs_load_plan(self) -> bool:
        """Whether its cargo is more than one quantity under one limit."""
        return bool(self.compartments or self.payload_kg or not self.metered or ";" in self.product)

    @property
    def loads_to_order(self) -> bool:
        """Whether it loads just what its drops are to take, since anything left over would hinder the next load."""
        return not self.metered or ";" in self.product

    @property
    def pump_per_second(self) -> float:
        return (self.pump_per_minute or self.capacity / 45) / 60


class Driver(Part, frozen=True, kw_only=True):
    id: Id
    name: Text = ""
    depot: str = ""
    shift: Text = "06:00-18:00"
    vehicles: tuple[str, ...] = ()
    """The trucks that this driver may take; empty for all of the depot's."""
    max_driving_hours: Hours | None = None
    """Between two rests."""
    rest_hours: Hours = 0.0
    """Between two shifts."""
    layover_hours: Hours = 0.0
    """The length of the one overnight rest that a tour may hold; 0 where the driver takes none."""
    layover_cost: Amount = 0.0
    cost_per_hour: Amount | None = None
    """By default the truck's."""
    rules: Literal["", "eu", "us"] = ""
    """The law on drivers' hours that applies."""
    overtime_after_hours: Hours | None = None
    """In a day. Time past the end of the shift is overtime in any case."""
    overtime_factor: Annotated[float, Meta(ge=1, le=10)] = 1.5


class CalendarEntry(Part, frozen=True, kw_only=True):
    """Days on which other hours hold than the weekly ones."""

    subject: Text = ""
    """A source, place, tank, truck or driver; a depot, for all its trucks; empty, for every depot."""
    first: date
    last: date
    """Local dates, both included."""
    hours: Text = ""
    """Empty for closed or away; `usual` for the weekly hours."""
    reason: Text = ""
    exempt: bool = False
    """The law on drivers' hours is suspended. Such an entry closes nothing."""

    @property
    def id(self) -> str:
        return f"{self.first}_{self.last}_{'exempt_' * self.exempt}{self.subject}".removesuffix("_")


class Order(Part, frozen=True, kw_only=True):
    """A customer's call. Tickets count towards it from `earliest` on, else from the call on."""

    id: Id
    tank: Id
    quantity: Positive | None = None
    """None to fill."""
    earliest: datetime | None = None
    latest: datetime | None = None
    delivered: Amount = 0.0
    """How much of it has come."""


class Measured(Part, frozen=True, kw_only=True):
    """One site's legs from a router. `network.measured` reads the packed fields."""

    at: tuple[float, float]
    source: str
    """The router's identity. With another, or at another position, the row is out of date."""
    gap_metres: float = 0.0
    on_road: tuple[float, float] | None = None
    """Where it joins a road; None if that is too far to be a driveway."""
    to: bytes = b""
    legs: bytes = b""
    basis: str = ""
    """Names the landmarks."""
    landmark: int | None = None
    by_landmark: bytes = b""
    landmarks: tuple[tuple[float, float], ...] = ()
    """In a depot's row."""


class Fallback(Part, frozen=True, kw_only=True):
    """The straight line as fitted to so many real legs; with none, the settings hold."""

    source: Text
    legs: int = 0
    road_factor: float = 0.0
    speed_kmh: float = 0.0
    error_percent: float = 0.0


FALLBACK = "(fallback)"
"""The id of the row of roads that holds the `Fallback`."""


class Roads(Part, frozen=True, kw_only=True):
    """Known roads from one site. None means that there is no road; a site not listed is reached by straight line."""

    id: Id
    to: tuple[str, ...]
    minutes: tuple[Amount | None, ...]
    km: tuple[Amount | None, ...]
    measured: Measured | None = None
    """For the pairs that the travel table does not list."""
    fallback: Fallback | None = None


Site = Depot | Source | Tank


class Network(Struct, kw_only=True):
    """A whole network. Every tank, truck and driver names its depot."""

    settings: Settings = field(default_factory=Settings)
    depots: dict[str, Depot] = {}
    tanks: dict[str, Tank] = {}
    vehicles: dict[str, Vehicle] = {}
    drivers: dict[str, Driver] = {}
    sources: dict[str, Source] = {}
    orders: dict[str, Order] = {}
    roads: dict[str, Roads] = {}
    places: dict[str, Place] = {}
    products: dict[str, Product] = {}
    calendar: dict[str, CalendarEntry] = {}

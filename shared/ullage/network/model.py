"""What a network is made of. A field is a column of the folder; the reference is generated from its docstring."""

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
    """Or `gallons` (US), `imperial_gallons`, `cubic_metres`, `kilograms`, `tonnes`, `pounds`. It cannot change once
    there is data."""
    time_zone: str = "UTC"
    """As `Europe/Amsterdam`."""
    currency: Text = ""
    """A label for costs."""
    clock_hours: Literal[12, 24] = 24
    """For times on screen, and on the sheets printed from it."""
    policy: str = "look-ahead"
    """How tours are chosen. Its options go under `[policies.NAME]`."""
    plan_at: Annotated[tuple[time, ...], Meta(min_length=1, max_length=48)] = (time(5),)
    """Local planning times."""
    plan_seconds: Annotated[float, Meta(gt=0, le=3600)] = 30.0
    """The longest search, under the wall clock. Keep it under 600, or plans made during a shift go stale."""
    replan_gap_minutes: Minutes = 120.0
    """The least time between plans that run-out alerts bring on. A tank whose level the last plan did not know does not
    wait for it."""
    replan_under_way: bool = True
    """Whether a plan may change the later stops of tours that have begun."""
    seed: Annotated[int, Meta(ge=0, lt=2**31)] = 0
    """Starts the search's random numbers."""
    service_level: Annotated[float, Meta(ge=0.5, le=0.99999)] = 0.995
    """The chance that a tank lasts until its delivery. `look-ahead` varies it with each tank's costs."""
    approval: Literal["automatic", "manual"] = "automatic"
    """With `manual`, a tour waits for a dispatcher."""
    paper_tickets: bool = False
    """Tickets are keyed in later, so a stop that has none is not planned again until someone says it was not made."""
    allocation: str = "dp1"
    """The rule that settles on scene how much to pump."""
    dump: bool = True
    """Whether what is left on board may go to an extra stop."""
    speed_kmh: Annotated[float, Meta(ge=1, le=200)] = 50.0
    """For legs by straight line. Unless this or `road_factor` is set, both are fitted to the real legs."""
    road_factor: Annotated[float, Meta(ge=1, le=5)] = 1.3
    """A road's length over the straight line, for legs that are not known."""
    driving_factor: Annotated[float, Meta(ge=0.3, le=5)] = 1.0
    """Multiplies every driving time."""
    driveway_metres: Annotated[float, Meta(ge=10, le=20000)] = 1000.0
    """A place further than this from a road is named, and its legs go by straight line."""
    learn_times: bool = False
    """Whether driving and stop times are learned from GPS each day."""
    geofence_metres: Annotated[float, Meta(ge=10, le=5000)] = 150.0
    """A truck has arrived once it has been this near for `dwell_minutes`."""
    dwell_minutes: Minutes = 3.0
    """See `geofence_metres`."""
    silence_hours: Annotated[float, Meta(gt=0, le=8760)] = 50.0
    """Before a sensor counts as silent."""
    run_out_warning_days: Annotated[float, Meta(gt=0, le=60)] = 2.0
    """A tank is at risk if it may be dry within this time."""
    correction_days: Annotated[float, Meta(gt=0, le=90)] = 14.0
    """How far back a late reading, a late ticket or a void is refiltered."""
    heating_base_celsius: Annotated[float, Meta(ge=0, le=30)] = 15.5
    """The base of degree-days."""
    policies: dict[str, PolicyOptions] = {}
    holidays: Text = ""
    """A country or region, as `NL`, `GB-ENG` or `US-VT`. No tour goes out on its public holidays."""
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
    """For each load."""
    policy: str = ""
    """By default, the network's."""
    time_zone: str = ""
    """By default, the network's."""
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
    """Those that can be loaded there; empty for all."""
    load_minutes: Minutes = 30.0
    """For each load."""
    hours: Text = ""
    """When it is open; empty for always."""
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
    """When it is open; empty for always."""
    vehicles: tuple[str, ...] = ()
    """The trucks that may enter; empty for all."""
    stop_minutes: Minutes = 15.0
    """Paid once for all its tanks. Pumping comes on top."""
    located: Located = ""


class Product(Part, frozen=True, kw_only=True):
    id: Id
    density: Positive | None = None
    """Kilograms a unit."""
    fill_limit: Annotated[float, Meta(gt=0, le=100)] | None = None
    """In percent, for its tanks that state none. By default 80 for propane."""


class Tank(Part, frozen=True, kw_only=True):
    id: Id
    capacity: Positive
    """Its whole size."""
    lat: Longitude | None = None
    """Wider than a latitude, so that a tank with swapped coordinates is named and does not stop the rest."""
    lon: Longitude | None = None
    name: Text = ""
    depot: str = ""
    """By default, the nearest."""
    product: Text = ""
    """A truck serves only tanks of its product. If all trucks name one product, a blank here is that one; and
    conversely."""
    fill_limit: Annotated[float, Meta(gt=0, le=100)] = 95.0
    """In percent of capacity. Its product's, if that states one."""
    refill_point: Percent = 25.0
    """In percent of capacity: the level from which it counts as low."""
    usage_per_day: Amount | None = None
    """A first guess, which readings and tickets replace. By default, from similar tanks."""
    hours: Text = ""
    """When it is open; empty for always. The whole stop must fit in them."""
    vehicles: tuple[str, ...] = ()
    """The trucks that may enter; empty for all."""
    stop_minutes: Minutes = 15.0
    """Pumping comes on top."""
    min_drop: Amount = 0.0
    """It gets this much or more, or nothing."""
    always_fill: bool = False
    """Never rationed on scene."""
    call_in: bool = False
    """Served only when ordered."""
    run_out_cost: Amount = 500.0
    """What it costs if the tank runs dry."""
    visit_cost: Amount | None = None
    """What one more visit costs; by default, the tank's share of its tour."""
    device: Text = ""
    """The id by which feeds know its sensor. By default, its own."""
    sensor_field: Text = ""
    """Where the level is in the decoded payload, as `probes.0.mm`. By default `percent`, `percentage`, `level_percent`,
    `level_pct` or `level`."""
    sensor_unit: Text = ""
    """`percent`, `fraction`, a depth (`mm`, `cm`, `m`, `in`) or a unit of quantity. Without it, a `level` above 100 is
    in the network's unit, and a lower one is refused as ambiguous."""
    sensor_model: Text = ""
    """A preset for the other sensor columns. A column that is filled in wins."""
    sensor_min: Amount | None = None
    """In `sensor_unit`; a lower value is a fault. Set it to a distance sensor's blind zone."""
    sensor_max: Amount | None = None
    """In `sensor_unit`; a higher value is a fault."""
    sensor_valid: Text = ""
    """A field that must be true, or `field=value`, in a payload that has it. By default `Sensor_flag`."""
    sensor_time: Text = ""
    """The field with the reading's own time: ISO 8601, or seconds or milliseconds since 1970. By default `time`,
    `timestamp` or `ts`."""
    shape: Shape = "upright"
    """For sensors that report a depth. `obround` and `oval` are one shape."""
    height_cm: Positive | None = None
    """Inside, for sensors that report a depth."""
    sensor_height_cm: Positive | None = None
    """Set where the sensor reports the distance down to the surface, not the depth."""
    strapping: tuple[tuple[Amount, Amount], ...] = ()
    """(depth in cm, quantity), rising."""
    k_factor: Annotated[float, Meta(ge=1e-4, le=1e4)] | None = None
    """Fahrenheit degree-days under 65 °F for each US gallon, whatever the network's unit: a first guess, like
    `usage_per_day`."""
    unusable: Amount = 0.0
    """The quantity under which the customer is dry, such as what lies below the outlet."""
    width_cm: Positive | None = None
    """Of an oval tank. By default 27/44 of the height, as in the upright 275-gallon oil tank."""
    place: Text = ""
    """Tanks of one place share a stop, and take its position, hours and other columns. Empty for a tank that is its own
    place."""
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
    """Required, unless there are `compartments`: then it is their sum."""
    name: Text = ""
    depot: str = ""
    """Needed where there are several."""
    product: Text = ""
    """One, or several parted by `;`. A truck with compartments that names none carries all."""
    shift: Text = "06:00-18:00"
    """When it is driven, in a depot that lists no drivers."""
    cost_per_km: Amount = 1.2
    """A column `cost_per_mile` is converted."""
    cost_per_hour: Amount = 45.0
    """From leaving to returning, waits included."""
    pump_per_minute: Positive | None = None
    """By default a whole load takes 45 minutes."""
    initial_load: Amount = 0.0
    """What it has on board at the start."""
    device: Text = ""
    """The id by which feeds know its tracker. By default, its own."""
    speed_unit: Text = ""
    """For the OsmAnd query form: `knots` (the default), `m/s`, `km/h` or `mph`. The OsmAnd app itself is reported to
    send m/s."""
    compartments: Annotated[tuple[Positive, ...], Meta(max_length=MOST_COMPARTMENTS)] = ()
    """Their sizes, as `17000;6000;10000`. A truck that lists none has one."""
    metered: bool = True
    """Without a meter, a compartment goes whole into one tank."""
    payload_kg: Positive | None = None
    """The heaviest load. It needs each product's `density`."""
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
    """Needed where there are several."""
    shift: Text = "06:00-18:00"
    """The weekly hours."""
    vehicles: tuple[str, ...] = ()
    """The trucks that this driver may take; empty for all of the depot's."""
    max_driving_hours: Hours | None = None
    """Between two rests; by default, no limit. Tours within one shift window add up."""
    rest_hours: Hours = 0.0
    """Between tours in different shift windows."""
    layover_hours: Hours = 0.0
    """The length of the one overnight rest that a tour may hold; 0 where the driver takes none."""
    layover_cost: Amount = 0.0
    """For each overnight rest."""
    cost_per_hour: Amount | None = None
    """By default the truck's."""
    rules: Literal["", "eu", "us"] = ""
    """The law on drivers' hours that applies."""
    overtime_after_hours: Hours | None = None
    """In a day. Time past the end of the shift is overtime in any case."""
    overtime_factor: Annotated[float, Meta(ge=1, le=10)] = 1.5
    """Multiplies the cost of an hour of overtime."""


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
    """Its id."""
    quantity: Positive | None = None
    """Empty to fill. The order closes when 90 % has come or the tank is filled. One larger than a truck gets several
    loads, and what is left over is named."""
    earliest: datetime | None = None
    """Tickets count towards the order from then on; without it, from when the order came."""
    latest: datetime | None = None
    """If it cannot be kept, the order is listed under the tour's `late`, with an alert."""
    delivered: Amount = 0.0
    """How much of it has come already."""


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

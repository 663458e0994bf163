"""A small network to edit into one's own."""

from ullage.network.model import Depot, Network, Settings, Tank, Vehicle

_TANKS = (
    ("Bakery", 52.10, 5.10, 2000.0, 90.0, ""),
    ("Dairy farm", 52.06, 4.88, 5000.0, 210.0, ""),
    ("School", 51.95, 5.12, 3000.0, 110.0, "Mon-Fri 08:00-16:00"),
    ("Greenhouse", 51.97, 4.81, 10000.0, 620.0, ""),
    ("Care home", 52.14, 5.02, 4000.0, 160.0, ""),
    ("Laundry", 52.03, 5.17, 3000.0, 240.0, "Mon-Sat 07:00-17:00"),
)


def starter() -> Network:
    tanks = [
        Tank(id=f"T{number}", name=name, depot="D1", lat=lat, lon=lon, capacity=size, usage_per_day=usage, hours=hours)
        for number, (name, lat, lon, size, usage, hours) in enumerate(_TANKS, 1)
    ]
    return Network(
        settings=Settings(unit="litres", time_zone="Europe/Amsterdam", currency="EUR"),
        depots={"D1": Depot(id="D1", name="Depot", lat=52.0, lon=5.0)},
        tanks={tank.id: tank for tank in tanks},
        vehicles={"V1": Vehicle(id="V1", name="Truck 1", depot="D1", capacity=12000.0, shift="Mon-Sat 06:00-18:00")},
    )

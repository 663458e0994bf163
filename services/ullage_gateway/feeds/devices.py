"""From a device's id and payload to events of its tanks or its truck."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from ullage import events as ev
from ullage.base import units
from ullage.errors import InputError
from ullage.files.values import is_missing
from ullage.network.model import Network, Tank, Vehicle
from ullage_gateway.bodies import convert

_PERCENT_FIELDS = ("percent", "percentage", "level_percent", "level_pct")
_ABSENT = object()


def _at(payload: Any, path: str) -> Any:
    """A dotted path, in which a number indexes a list."""
    if isinstance(payload, dict) and path in payload:
        return payload[path]
    for step in path.split("."):
        if isinstance(payload, dict):
            payload = payload.get(step, _ABSENT)
        elif isinstance(payload, list) and step.isdecimal() and int(step) < len(payload):
            payload = payload[int(step)]
        else:
            return _ABSENT
    return payload


def _number(value: Any) -> float | None:
    if value is None or (isinstance(value, str) and is_missing(value)):
        return None
    number = convert(value, float)
    return None if math.isnan(number) else number


class Devices:
    """A device is found by the `device` column, in any letter case; else it goes by the tank or truck of its id."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._tanks: dict[str, list[Tank]] = {}
        for tank in network.tanks.values():
            if tank.device:
                self._tanks.setdefault(tank.device.casefold(), []).append(tank)
        self._trucks = {truck.device.casefold(): truck for truck in network.vehicles.values() if truck.device}
        # LoRaWAN servers allow only lower case in a device's id.
        self._folded = {name.casefold(): tank for name, tank in network.tanks.items()}

    def truck(self, names: Sequence[str]) -> Vehicle:
        found = [self._trucks.get(name.casefold()) for name in names] + [self.network.vehicles.get(n) for n in names]
        if truck := next(filter(None, found), None):
            return truck
        raise InputError(f"unknown device {' or '.join(map(repr, names))}: no truck has it as its device or id")

    def tanks(self, names: Sequence[str]) -> list[Tank]:
        for name in names:
            if mapped := self._tanks.get(name.casefold()):
                return mapped
        for name in names:
            if tank := self.network.tanks.get(name) or self._folded.get(name.casefold()):
                return [tank]
        raise InputError(f"unknown device {' or '.join(map(repr, names))}: no tank has it as its device or id")

    def readings(self, names: Sequence[str], time: datetime, payload: Any) -> list[ev.Event | InputError]:
        """One device can watch several tanks, each by a field of its own."""
        events: list[ev.Event | InputError] = []
        for tank in self.tanks(names):
            try:
                events.append(self._reading(tank, time, payload))
            except InputError as error:
                events.append(InputError(f"tank {tank.id}: {error}"))
        return events

    def _reading(self, tank: Tank, time: datetime, payload: Any) -> ev.Reading:
        field, value = "", payload
        if isinstance(payload, dict | list):
            tried = (tank.sensor_field,) if tank.sensor_field else (*_PERCENT_FIELDS, "level")
            field, value = next(((f, v) for f in tried if (v := _at(payload, f)) is not _ABSENT), ("", _ABSENT))
            if value is _ABSENT:
                raise InputError(f"the payload has no {' or '.join(tried)}; name its field in sensor_field")
        number = _number(value)
        if number is None:
            return ev.Reading(tank=tank.id, time=time)
        unit = tank.sensor_unit or ("percent" if field.rpartition(".")[2] in _PERCENT_FIELDS else "")
        if not unit and number <= 100:
            raise InputError("the level could be a percentage, a fraction or a quantity; say which in sensor_unit")
        measure, scale = units.sensor_measure(unit or self.network.settings.unit, self.network.settings.unit)
        return convert({"tank": tank.id, "time": time, measure: number * scale}, ev.Reading)

    def position(
        self,
        names: Sequence[str],
        time: datetime,
        lat: Any,
        lon: Any,
        speed: Any,
        speed_unit: str | None,
        *,
        accuracy: Any = None,
        hdop: Any = None,
    ) -> ev.Position:
        """With `speed_unit` None, the format leaves it open: it is the truck's `speed_unit`, else knots."""
        truck, number = self.truck(names), _number(speed)
        scale = units.to_kmh(speed_unit or truck.speed_unit or "knots")
        kmh = number * scale if number is not None and number >= 0 else None
        fix = {"vehicle": truck.id, "time": time, "lat": lat, "lon": lon, "speed_kmh": kmh}
        return convert(fix | {"accuracy_metres": units.accuracy_metres(_number(accuracy), _number(hdop))}, ev.Position)

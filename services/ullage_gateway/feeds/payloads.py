"""What Traccar, OsmAnd clients, The Things Stack and ChirpStack send.

Each gives no event for a message that holds no fix or reading, and raises `InputError` for one that it cannot read.
"""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from typing import Any

from msgspec import Struct

from ullage.errors import InputError
from ullage_gateway.bodies import convert, parse
from ullage_gateway.feeds.devices import Devices, Events
from ullage_gateway.feeds.values import moment

_NEVER_FIXED = datetime(1980, 1, 7, tzinfo=UTC)
"""Traccar dates a position at the start of GPS time while the tracker has had no fix."""


class _TraccarAttributes(Struct):
    hdop: float | None = None


class _TraccarPosition(Struct, rename="camel"):
    fix_time: datetime
    latitude: float
    longitude: float
    valid: bool = True
    speed: float | None = None
    accuracy: float | None = None
    attributes: _TraccarAttributes | None = None


class _TraccarDevice(Struct, rename="camel"):
    unique_id: str | int
    name: str = ""


class _Traccar(Struct):
    position: _TraccarPosition
    device: _TraccarDevice


def traccar(body: bytes, devices: Devices) -> Events:
    """A message with no fix repeats the last `fixTime`, so it counts as the same position."""
    message = convert(parse(body), _Traccar)
    fix, names = message.position, _names(message.device.unique_id, message.device.name)
    if not fix.valid or fix.fix_time.replace(tzinfo=UTC) < _NEVER_FIXED:
        return []
    error = {"accuracy": fix.accuracy, "hdop": fix.attributes.hdop if fix.attributes else None}
    return [devices.position(names, fix.fix_time, fix.latitude, fix.longitude, fix.speed, "knots", **error)]


class _Coordinates(Struct):
    latitude: float
    longitude: float
    speed: float | None = None
    accuracy: float | None = None


class _Location(Struct):
    timestamp: datetime
    coords: _Coordinates


class _OsmAndBody(Struct):
    device_id: str | int
    location: _Location


def osmand_json(body: bytes, devices: Devices) -> Events:
    message = convert(parse(body), _OsmAndBody)
    fix, time, names = message.location.coords, message.location.timestamp, _names(message.device_id)
    return [devices.position(names, time, fix.latitude, fix.longitude, fix.speed, "m/s", accuracy=fix.accuracy)]


def osmand_query(fields: Mapping[str, str], devices: Devices, now: Callable[[], datetime]) -> Events:
    names = _names(fields.get("id"), fields.get("deviceid"))
    lat, _, lon = fields.get("location", ",").partition(",")
    lat, lon = fields.get("lat", lat), fields.get("lon", lon)
    devices.truck(names)
    if fields.get("valid", "true").lower() not in ("true", "1") or not (lat or lon):
        return []
    time = _osmand_time(fields["timestamp"]) if fields.get("timestamp") else now()
    error = {"accuracy": fields.get("accuracy"), "hdop": fields.get("hdop")}
    return [devices.position(names, time, lat.strip(), lon.strip(), fields.get("speed"), None, **error)]


def _osmand_time(text: str) -> datetime:
    # A plus that was not escaped in the query has become a space.
    return moment(text.replace(" ", "+") if "T" in text else text, "timestamp")


class _TtnDevice(Struct):
    device_id: str = ""
    dev_eui: str = ""


class _TtnUplink(Struct):
    received_at: datetime | None = None
    f_port: int = 0
    decoded_payload: Any = None


class _Ttn(Struct):
    end_device_ids: _TtnDevice
    received_at: datetime | None = None
    uplink_message: _TtnUplink | None = None
    simulated: bool = False


def ttn(body: bytes, devices: Devices) -> Events:
    message = convert(parse(body), _Ttn)
    uplink, device = message.uplink_message, message.end_device_ids
    # A simulated uplink is someone's trial in the console. Port 0 carries only the network's own commands.
    if uplink is None or message.simulated or (uplink.decoded_payload is None and not uplink.f_port):
        return []
    time = uplink.received_at or message.received_at
    return _uplink(_names(device.dev_eui, device.device_id), time, uplink.decoded_payload, devices)


class _ChirpStackDevice(Struct, rename="camel"):
    dev_eui: str = ""
    device_name: str = ""


class _ChirpStack(Struct, rename="camel"):
    device_info: _ChirpStackDevice
    time: datetime | None = None
    f_port: int = 0
    object: Any = None


def chirpstack(body: bytes, devices: Devices) -> Events:
    """Version 4, with the JSON encoding."""
    # Protobuf starts with the tag of field 1, which is also a line feed.
    if body[:1] == b"\n" and not body.lstrip().startswith(b"{"):
        raise InputError("the message is protobuf: set the integration's encoding to JSON")
    message = convert(parse(body), _ChirpStack)
    if message.object is None and not message.f_port:
        return []
    device = message.device_info
    return _uplink(_names(device.dev_eui, device.device_name), message.time, message.object, devices)


def _uplink(names: list[str], time: datetime | None, decoded: Any, devices: Devices) -> Events:
    devices.tanks(names)
    if time is None:
        raise InputError("the uplink has no time")
    if decoded is None:
        raise InputError(f"the uplink of {names[-1]} is not decoded: give the device a payload formatter or codec")
    return devices.readings(names, time, decoded)


def _names(*given: str | int | None) -> list[str]:
    if names := [str(name)[:128] for name in given if name not in (None, "")]:
        return names
    raise InputError("the message names no device")

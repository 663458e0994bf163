"""What a tank's sensor sends, and which of its values are faults: the tank's columns over its model's preset."""

import re
from typing import NamedTuple

from ullage.base import units
from ullage.errors import InputError
from ullage.network.model import Tank


class Sensor(NamedTuple):
    fields: tuple[str, ...] = ()
    """Where the level may be in a payload. Decoders differ between firmware versions."""
    unit: str = ""
    least: float | None = None
    most: float | None = None
    """In `unit`."""
    valid: str = ""
    """A field that must be true, or `field=value`, where a payload has it."""

    def in_range(self, value: float) -> bool:
        return (self.least is None or value >= self.least) and (self.most is None or value <= self.most)

    @property
    def range_text(self) -> str:
        bounds = (("from", self.least), ("up to", self.most))
        return " ".join([*(f"{word} {bound:g}" for word, bound in bounds if bound is not None), self.unit]).strip()


_DRAGINO = ("Distance", "distance", "distance_mm")
MODELS = {
    "dragino-dds75": Sensor(_DRAGINO, "mm", 280, 7500, "Sensor_flag"),
    "dragino-dds45": Sensor(_DRAGINO, "mm", 30, 4500, "Sensor_flag"),
    # It looks up through the bottom of the tank, and its decoder takes 20 for a failed measurement.
    "dragino-dds20": Sensor(_DRAGINO, "mm", 21, 2000, "Sensor_flag"),
    "milesight-em310-udl": Sensor(("distance",), "mm", 30, 4500, "position=normal"),
    "milesight-em400-mud": Sensor(("distance",), "mm", 30, 4500, "position=normal"),
    "milesight-em500-udl-w050": Sensor(("distance",), "mm", 300, 5000),
    "milesight-em500-udl-w100": Sensor(("distance",), "mm", 500, 10000),
}


def _key(model: str) -> str:
    """A sensor's model without its maker, or the letters for radio and battery: `LDDS75` and `DDS75-LB` are `dds75`."""
    plain = re.sub(r"[^a-z0-9]|dragino|milesight", "", model.lower())
    return re.sub(r"^l?(dds\d\d)(lb|ls|nb|ns)?$", r"\1", plain)


_PRESETS = {_key(name): preset for name, preset in MODELS.items()}


def sensor_of(tank: Tank, reported_model: str = "") -> Sensor:
    """`reported_model` is what the device calls itself, which counts where the tank names no model."""
    preset = _PRESETS.get(_key(tank.sensor_model or reported_model))
    if preset is None and tank.sensor_model:
        raise InputError(
            f"unknown sensor_model {tank.sensor_model!r}; use one of {', '.join(MODELS)}, or sensor_min and sensor_max"
        )
    preset = preset or Sensor()
    unit, scale = tank.sensor_unit or preset.unit, 1.0
    if preset.unit and unit != preset.unit:
        measure, to_cm = units.sensor_measure(unit, unit if units.is_unit(unit) else "litres")
        if measure == "depth_cm":
            scale = units.sensor_measure(preset.unit, "litres")[1] / to_cm
        else:
            # The decoder has made a level of the distance, so the preset's range says nothing.
            preset = Sensor(valid=preset.valid)
    least, most = (None if bound is None else round(bound * scale, 9) for bound in (preset.least, preset.most))
    return Sensor(
        (tank.sensor_field,) if tank.sensor_field else preset.fields,
        unit,
        least if tank.sensor_min is None else tank.sensor_min,
        most if tank.sensor_max is None else tank.sensor_max,
        tank.sensor_valid or preset.valid,
    )


def check_depth(tank: Tank, depth_cm: float) -> None:
    """Refuses a fault value that comes as a depth in a reading of Ullage's own, or in a file."""
    if not tank.sensor_model and tank.sensor_min is None and tank.sensor_max is None:
        return
    sensor = sensor_of(tank)
    measure, to_cm = ("level", 1.0) if units.is_unit(sensor.unit) else units.sensor_measure(sensor.unit or "cm", "L")
    if measure == "depth_cm" and not sensor.in_range(round(depth_cm / to_cm, 6)):
        raise InputError(f"tank {tank.id}: its sensor's value is outside the valid range, {sensor.range_text}")

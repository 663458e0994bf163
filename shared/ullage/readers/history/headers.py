"""What a header says of its column, in English and the languages that portals most often export in."""

import re
from functools import lru_cache

from ullage.files.grid import normalise_header


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


TIME = _set(
    "time timestamp date datetime ts when day epoch unix utc dt stamp changed at "
    "zeit zeitpunkt zeitstempel uhrzeit datum tijd tijdstip heure horodatage fecha hora data ora"
)
MEASURED = _set("fix pos gps reading read measured measurement device sample sampled observed recorded delivered")
RELAYED = _set("received server created updated inserted uploaded sent imported exported posted reported billed")
OTHER_TIME = _set("next due install installed installation estimated expected predicted empty issued fill duration")

LEVEL = _set(
    "level levels lvl inventory stock remaining contents content gauge dip depth full "
    "fullstand fuellstand fullmenge stand bestand pegel inhalt inhoud niveau nivel livello peil"
)
VOLUME = _set("volume vol volumen")
VALUE = _set("value val state reading readings measurement wert waarde valeur valor valore")
# A header with one of these measures something else, whatever other words it has.
NOT_LEVEL = _set(
    "battery batt bat batterie voltage volt volts signal rssi snr rsrp temp temperature temperatur humidity pressure "
    "capacity size max min maximum minimum limit threshold alarm alert reorder target ullage free empty days "
    "usage used consumption consumed rate flow change delta previous before after start starting end ending "
    "id no nr number index entry seq serial lat latitude lon lng longitude altitude speed price cost tax "
    "status quality confidence height diameter density delivered delivery purchased zip postcode year month"
)
QUANTITY = _set("quantity qty delivered purchased pumped dispensed menge liefermenge geliefert geleverd hoeveelheid")
QUANTITY |= _set("quantite cantidad quantita")
TICKET = _set("ticket tickets invoice invoices delivery deliveries docket bol refill refills fills drop drops")
TICKET |= _set("lieferung lieferungen lieferschein levering leveringen livraison livraisons entrega entregas")
MONEY = _set("cost price total_cost tax vat usd eur gbp due paid last ordered planned")
TANK = _set("tank tanks vessel cuve citerne tanque serbatoio behalter tanknummer tankid tankname")
DEVICE = _set("device sensor monitor serial asset entity eui imei unit gerat")
SITE = _set("site station location customer account client address kunde klant standort")
PRODUCT = _set("product fuel grade produkt produit")
VEHICLE = _set("vehicle truck lorry bobtail tanker plate registration fahrzeug voertuig vehicule camion lkw")
LABEL = _set("id name no nr number code ref key naam nom nombre nummer serial gas invoice type dev")
LATITUDE = _set("lat latitude breite breitengrad latitud")
LONGITUDE = _set("lon lng long longitude lange langengrad longitud")
ACCURACY = _set("accuracy hacc genauigkeit nauwkeurigheid")
NOT_OF_PLACE = _set("vertical altitude alt elevation speed heading bearing course")
"""Beside a word of `ACCURACY`, these make it the accuracy of something else."""
MOTION = _set("speed heading course bearing azimuth odometer ignition")
TEMPERATURE = _set("temp temperature temperatur temperatuur temperatura celsius fahrenheit tavg tmean tmin tmax")
CAPACITY = _set("capacity size kapazitat fassungsvermogen capaciteit capacite capacidad")
MEASURE = _set("code metric measure measurement parameter variable key name field attribute type channel quantity tag")

_UNIT_WORDS = {
    "percent": "percent percentage pct perc prozent procent pourcentage porcentaje",
    "fraction": "fraction ratio",
    "litres": "l ltr ltrs litre litres liter liters litros litri",
    "gallons": "gal gals gallon gallons",
    "cubic_metres": "m3 cbm",
    "kilograms": "kg kgs kilograms",
    "tonnes": "tonne tonnes",
    "pounds": "lb lbs pounds",
    "mm": "mm millimetres millimeters",
    "cm": "cm centimetres centimeters",
    "inches": "inch inches",
}
_UNITS = {word: unit for unit, spellings in _UNIT_WORDS.items() for word in spellings.split()}
_LAST_WORD_UNITS = {"m": "metres", "in": "inches", "t": "tonnes"}
CENTIMETRES = {"mm": 0.1, "cm": 1.0, "metres": 100.0, "inches": 2.54, "depth": 1.0}
"""`depth` is a depth whose unit is not stated."""

_KNOWN = TIME | LEVEL | VOLUME | VALUE | QUANTITY | TICKET | TANK | DEVICE | SITE | VEHICLE | LATITUDE | LONGITUDE
_KNOWN |= TEMPERATURE | CAPACITY | frozenset(_UNITS)


@lru_cache(maxsize=4096)
def words(header: str) -> frozenset[str]:
    return frozenset(normalise_header(header).split("_"))


def is_known(normalised: str) -> bool:
    """Whether this could head a column of a history. A sentence could not."""
    parts = normalised.split("_")
    return len(parts) <= 4 and not _KNOWN.isdisjoint(parts)


def unit_in(header: str) -> str | None:
    """The unit that a header, a measure's name or a unit cell states."""
    parts = normalise_header(header).split("_")
    stated = [_UNITS[part] for part in parts if part in _UNITS]
    if "percent" in stated:
        return "percent"
    if stated:
        return "imperial_gallons" if stated[-1] == "gallons" and {"imp", "imperial", "uk"} & {*parts} else stated[-1]
    if parts[-1] in _LAST_WORD_UNITS and (len(parts) == 1 or not (LEVEL | VOLUME | QUANTITY).isdisjoint(parts)):
        return _LAST_WORD_UNITS[parts[-1]]
    return "depth" if {"depth", "dip"} & {*parts} else None


def names_level(header: str) -> bool:
    said = words(header)
    return said.isdisjoint(NOT_LEVEL) and (not said.isdisjoint(LEVEL | VOLUME) or unit_in(header) is not None)


def is_label(header: str, of: frozenset[str]) -> bool:
    """`Tank`, `tank_id` and `Tank No.` label a tank; `Tank level` does not."""
    said = words(header)
    return not said.isdisjoint(of) and said <= of | LABEL | TANK


def without_measure(header: str) -> str:
    """`T-4 level (%)` gives `T-4`."""
    header = re.sub(r"\s*[(\[][^)\]]*[)\]]|\s*%", "", header)
    kept = [part for part in re.split(r"([\s_]+)", header) if part.lower() not in LEVEL | VOLUME | _UNITS.keys()]
    return "".join(kept).strip(" _-:") or header

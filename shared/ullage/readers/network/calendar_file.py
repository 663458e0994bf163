"""`calendar.csv`, and the public holidays that `network.toml` names."""

import re
import unicodedata
from datetime import date

from msgspec import Struct, field

from ullage.errors import InputError
from ullage.files.vocabulary import terms
from ullage.network.model import CalendarEntry, Text
from ullage.network.schedule import USUAL

_YEARS = range(2000, 2061)
_CLOSED = ("away", "none", "-", *(word for word, meaning in terms("hours").items() if meaning == "closed"))
_USUAL = (USUAL, "as usual", "normal", "open")


class CalendarRow(Struct, kw_only=True, forbid_unknown_fields=True):
    """An entry as people write it, in the file or to the API."""

    id: Text = ""
    first: date = field(name="from")
    last: date | None = field(name="to", default=None)
    """None for one day."""
    hours: Text = ""
    reason: Text = ""
    exempt: bool = False

    def as_entry(self) -> CalendarEntry:
        word = "".join(filter(str.isascii, unicodedata.normalize("NFKD", self.hours.strip().lower())))
        return CalendarEntry(
            subject=self.id,
            first=self.first,
            last=self.last or self.first,
            hours="" if word in _CLOSED else USUAL if word in _USUAL else self.hours,
            reason=self.reason,
            exempt=self.exempt,
        )


def holiday_dates(region: str) -> tuple[tuple[date, str], ...]:
    """The public holidays of a country, or of a region such as `US-VT`, with their names in English."""
    if not region:
        return ()
    import holidays

    country, *subdivision = re.split(r"[-_/ ]+", region.strip(), maxsplit=1)
    regions = holidays.list_supported_countries().get(country.upper())
    if regions is None:
        raise InputError(f"holidays: unknown country {country!r}; give its code, as in NL, GB-ENG or US-VT")
    known = {name.upper(): name for name in regions}
    if subdivision and subdivision[0].upper() not in known:
        raise InputError(f"holidays: {country} has no region {subdivision[0]!r}; it has {', '.join(regions) or 'none'}")
    subdiv = known[subdivision[0].upper()] if subdivision else None
    # Without a language, the names would follow the machine's locale.
    found = holidays.country_holidays(country.upper(), subdiv=subdiv, years=_YEARS, language="en_US")
    return tuple(sorted(found.items()))

"""Dates and times in their usual spellings. Nothing is filled in or guessed where two readings are possible."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo

from ullage.errors import InputError
from ullage.files.numbers import AmbiguousError
from ullage.files.vocabulary import normalise_header, terms
from ullage.files.zones import PLACE, zone_in

DATE_ORDERS = ("dmy", "mdy", "ymd")

_CLOCK = re.compile(
    r"(?<![\d:+])(?P<hour>\d{1,2})(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,:]\d+)?))?|(?=\s?[ap]\.?m\b))"
    r"\s*(?:(?P<half>[ap])\.?\s?m\b\.?|uhr\b)?\s*(?P<zone>[a-z]{1,4}(?![a-z]))?\s*"
    r"(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?![\d/.-]))?\s*(?:[(\[].*[)\]])?",
    re.IGNORECASE,
)
# As databases write it: 06.10.00.000000 after a space or a dash, 061000 or 0610 after a whole date, and SAS's colon.
_DOTTED_CLOCK = re.compile(r"(?<=\d)[ T-](\d\d?)\.(\d\d)(?:\.(\d\d)(?:[.,]\d+)?)?(?=$| ?[A-Za-z]{2,4}\b| ?[-+]\d\d)")
_PACKED_CLOCK = re.compile(r"^(\d{8}|\d{1,4}[-/.]\d\d?[-/.]\d{2,4})[ _T-](\d\d)(\d\d)(\d\d)?(?=$| ?[A-Za-z]{1,4}$)")
_JOINED_CLOCK = re.compile(r"^(\d\d[-/]?[A-Za-z]{3}[-/]?\d{2,4}):(?=\d\d:)")
_NUMERIC = re.compile(r"(?:[^\W\d]+\.?,? )?(\d{1,4}) ?([-/. 年]) ?(\d{1,2}) ?[-/. 月] ?(\d{1,4})[.日]?")
_COUNT = re.compile(r"\d+(?:[.,]\d+)?(?:[eE]\+?\d\d?)?")
_REGION = re.compile(r"(?<=[\dMm]) [A-Z][a-z]{5,}(?: [A-Z][a-z]+){0,3}$")
_YEAR_LAST = re.compile(r"(?!20\d\d(?:0\d|1[0-2])[0-3]\d)([0-3]\d)([0-3]\d)(20[1-4]\d)(?=$| )")
_DOT_NET = re.compile(r"\\?/Date\((\d+)(?:[-+]\d{4})?\)\\?/")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_REMEMBERED = 100_000


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    text = re.sub(r" (?:às|à|a las|alle|um|om) (?=\d)", " ", " ".join(text.split()))
    text = re.sub(r"(?<= )(\d\d?)[hu](\d\d)?$", lambda clock: f"{clock[1]}:{clock[2] or '00'}", text.replace("−", "-"))
    text = re.sub(r"(?<=:\d\d)([ap])$", r"\1m", text)
    if ":" not in text[:20]:
        text = _DOTTED_CLOCK.sub(lambda match: " " + ":".join(filter(None, match.groups())), text)
        text = _PACKED_CLOCK.sub(lambda match: f"{match[1]} {match[2]}:{match[3]}:{match[4] or '00'}", text)
    text = _JOINED_CLOCK.sub(r"\1 ", text)
    clock = _CLOCK.search(text)
    if clock:
        text = f"{text[: clock.start()].removesuffix('T')} {text[clock.end() :]}"
    return " ".join(text.split()).removesuffix(" at").strip(" ,-_@"), clock


def _full_year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    return int(digits) if len(digits) == 4 else int(digits) + (2000 if int(digits) < 70 else 1900)


def _worded(text: str) -> date:
    """1 Feb 2026, February 1st, 2026, Sun 1-Feb-26, 1 de febrero de 2026."""
    words = re.findall(r"\d+|[^\W\d_]+", normalise_header(text))
    # The last name that fits, as a weekday (mardi, martes) comes first.
    months = [int(terms("months")[word]) for word in words if word in terms("months")]
    first, second = (word for word in words if word.isdigit())
    year, day = (first, second) if len(first) == 4 else (second, first)
    return date(_full_year(year), months[-1], int(day))


def is_day_alone(text: str) -> bool:
    """Whether a time that can be read has no time of day."""
    text = text.strip()
    return len(text) in (5, 7, 8) and text.isdigit() if _COUNT.fullmatch(text) else not (_split(text)[1] or "(" in text)


class TimeReader:
    """Reads one column into UTC. `values` is looked through only once a date such as 01/02/2026 needs it."""

    def __init__(
        self,
        values: Iterable[str],
        date_order: str | None,
        zone: tzinfo,
        *,
        zone_given: bool = False,
        setting: str = "--date-order",
    ) -> None:
        """With `zone_given`, the user chose the zone, so it also holds for times whose own zone is not known."""
        if date_order not in (None, *DATE_ORDERS):
            raise InputError(f"unknown date order {date_order!r}; use {', '.join(DATE_ORDERS)}")
        self._values = values
        self._zone = zone
        self._zone_given = zone_given
        self._setting = setting
        self._days: dict[str, date] = {}
        self._given = date_order
        self._looked = False
        self.order = date_order
        self.assumed_zone = False
        """Whether any time had no zone of its own."""

    def __call__(self, text: str) -> datetime:
        when = self.as_written(text)
        if when.tzinfo is None:
            self.assumed_zone = True
            when = when.replace(tzinfo=self._zone)
        return when.astimezone(UTC)

    def as_written(self, text: str) -> datetime:
        """With no zone, where the text has none."""
        try:
            when = self._parse(text.strip())
            if not 1970 < when.year < 2200:
                raise ValueError(text)
            return when
        except InputError:
            raise
        except (ValueError, OverflowError, OSError, LookupError):
            raise InputError(f"{text[:40]!r} is not a date or time") from None

    def _parse(self, text: str) -> datetime:
        if text[4:5] == "-" and text[13:14] in ":" and len(text) != 13 or text[8:9] == "T":  # noqa: RUF021
            try:
                return datetime.fromisoformat(text)
            except ValueError:
                pass
        if len(text) > 80:
            raise ValueError(text)
        if (place := PLACE.search(text)) and (zone := zone_in(place[0])):
            when = self._parse(text.replace(place[0], "").strip(" []()"))
            return when if when.tzinfo else when.replace(tzinfo=zone)
        if (region := _REGION.search(text)) and (zone := zone_in(region[0])):
            return self._parse(text[: region.start()]).replace(tzinfo=zone)
        if text[:1] == text[-1:] == "#":  # Microsoft Access
            return self._parse(text[1:-1].replace("#", ""))
        if year_last := _YEAR_LAST.match(text):
            return self._parse("/".join(year_last.groups()) + text[8:])
        if _COUNT.fullmatch(text):
            return self._count(text)
        if stamp := _DOT_NET.fullmatch(text):
            return self._count(stamp[1])
        day_text, clock = _split(text)
        day = self._days.get(day_text)
        if day is None:
            day = self._day(day_text)
            if len(self._days) < _REMEMBERED:
                self._days[day_text] = day
        midnight = datetime(day.year, day.month, day.day)
        return self._at(midnight, clock) if clock else midnight

    def _count(self, text: str) -> datetime:
        if text.isdigit() and len(text) in (8, 12, 14) and text[:2] in ("19", "20"):
            return datetime.fromisoformat(f"{text[:8]}T{text[8:] or '00'}")
        if re.fullmatch(r"(19[7-9]|20[0-4])\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d", text):
            return datetime.fromisoformat(text[:8]) + timedelta(hours=int(text[8:]))
        if re.fullmatch(r"(2[2-9]|3\d)(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d", text):  # a tank gauge's YYMMDDHHmm
            return datetime.fromisoformat(f"20{text[:6]}T{text[6:]}")
        if re.fullmatch(r"1[0-4]\d[01]\d[0-3]\d", text):  # IBM's CYYMMDD
            return datetime.fromisoformat(f"20{text[1:]}")
        count = float(text.replace(",", "."))
        if "e" in text.lower() and len(text) < 14:
            raise AmbiguousError(f"{text!r} is a time that a spreadsheet has rounded; export the file again")
        if 30_000 < count < 70_000:
            return _SPREADSHEET_EPOCH + timedelta(seconds=round(count * 86400))
        for per_second in (1, 1e3, 1e6, 1e9):
            if 3e8 < count / per_second < 5e9:
                return datetime.fromtimestamp(count / per_second, UTC)
        raise ValueError(text)

    def _at(self, midnight: datetime, clock: re.Match[str]) -> datetime:
        hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
        second = float(re.sub("[,:]", ".", clock["second"] or "0"))
        if clock["half"] and hour <= 12:
            hour = hour % 12 + 12 * (clock["half"] in "pP")
        if minute > 59 or second >= 61 or (hour, minute) > (24, 0):
            raise ValueError(clock[0])
        when = midnight + timedelta(hours=hour, minutes=minute, seconds=second)
        if clock["sign"]:
            offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
            return when.replace(tzinfo=timezone(offset if clock["sign"] == "+" else -offset))
        if name := (clock["zone"] or "").upper():
            for fold in (0, 1):
                if (local := when.replace(tzinfo=self._zone, fold=fold)).tzname() == name:
                    return local
            if name == "H":
                return when
            if not (zone := zone_in(name)) and not self._zone_given:
                raise AmbiguousError(f"the time zone {name!r} is not known; name it with --time-zone")
            return when.replace(tzinfo=zone or self._zone)
        return when

    def _day(self, text: str) -> date:
        if len(text) == 8 and text.isdigit():
            return date.fromisoformat(text)
        match = _NUMERIC.fullmatch(text)
        if not match:
            return _worded(text)
        first, mark, second, third = match.groups()
        if len(first) == 4 or self._given == "ymd":
            return date(_full_year(first), int(second), int(third))
        if mark == "-" and len(third) == 2 and not self._given:
            raise AmbiguousError(
                f"{text!r} may start with the year, day or month; give {self._setting} ymd, dmy or mdy"
            )
        year, one, two = _full_year(third), int(first), int(second)
        if one == two or min(one, two) > 12:
            return date(year, one, two)
        if not self._looked and not self.order:
            # Nobody writes the month first with dots.
            self._looked, self.order = True, self._order_shown() or ("dmy" if mark == "." else None)
        shown = "dmy" if one > 12 else "mdy" if two > 12 else None
        order = self.order or shown
        if not order:
            raise AmbiguousError(f"{text!r} may have the day or the month first; give {self._setting} dmy or mdy")
        if shown and shown != order:
            against = f"{self._setting} says" if self._given else "other dates in the column are"
            raise AmbiguousError(f"{text!r} is {shown}, but {against} {order}")
        return date(year, two, one) if order == "dmy" else date(year, one, two)

    def _order_shown(self) -> str | None:
        for text in self._values:
            match = re.search(r"(?<![\d/.:-])(\d\d?) ?[-/. ] ?(\d\d?) ?[-/. ] ?\d\d", text)
            match = match or _YEAR_LAST.match(text)
            if match and min(int(match[1]), int(match[2])) <= 12 < max(int(match[1]), int(match[2])):
                return "dmy" if int(match[1]) > 12 else "mdy"
        return None


def is_time(text: str) -> bool:
    try:
        TimeReader((), "dmy", UTC)(text)
    except InputError as error:
        return isinstance(error, AmbiguousError) and any(char.isdigit() for char in text[:12])
    return True

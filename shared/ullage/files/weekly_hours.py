"""Weekly hours as people write them: `Mon-Fri 07:00-17:00; Sat 8-12`, `M-F 8am-5pm`, `seg a sex 8h às 17h`."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from ullage.errors import InputError
from ullage.files.vocabulary import phrases, terms

Span = tuple[int, int, int]
"""The weekday, and from and to in minutes after that day's midnight."""

DAY_MINUTES = 1440
_NOON = 720
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ROMANCE = {
    "l": "mon",
    "ma": "tue",
    "ju": "thu",
    "v": "fri",
    "vi": "fri",
    "s": "sat",
    "d": "sun",
    "di": "sun",
    "do": "sun",
}
"""These mean other days, or none, in English, German and Dutch."""
_ROMANCE_SIGNS = {"l", "lu", "lun", "je", "ju", "ve", "vi"}
_TOKEN = re.compile(
    r"(?P<hour>\d{1,2}(?=\d\d(?!\d))|\d{1,2}(?!\d))(?:[:.hu]?(?P<minute>\d\d)(?::00)?)?"
    r"(?: ?(?P<half>[ap]m|(?<=\d)[ap])\b)?"
    r"|(?P<word>[a-z]+)|(?P<mark>[-;,])|(?P<odd>[^\s:.()])"
)


_PAUSE = re.compile(r"(.*\d.*?)[ ,;(]*(?:closed[ :]*)+(\d[\d:.hapm -]*)\)? *")


class _Time(NamedTuple):
    minutes: int
    half: str
    bare: bool
    """With no am or pm and no leading zero, so that it could be either."""


class _Days(list[int]):
    apart = False
    """They follow a semicolon."""


class _Hours(list[tuple[_Time, _Time, int | None]]):
    """From, to, and the weekday of the end where one is named. Empty for closed."""


_Token = str | int | _Time
"""A mark or `closed`, a weekday, or a time."""


def _plain(text: str) -> str:
    """In English abbreviations, with each phrase of the vocabulary replaced by what it stands for."""
    # Portuguese numbers its weekdays, from "2ª" for Monday.
    text = re.sub(r"\b([2-6])\.?ª", lambda day: f" {_DAYS[int(day[1]) - 2]} ", text)
    text = re.sub(r"(?i)\b(?:between|zwischen|tussen|entre) (\S+(?: [ap]m)?) (?:and|und|en|et|y|e)\b", r"\1 -", text)
    text = "".join(char for char in unicodedata.normalize("NFKD", text.lower()) if not unicodedata.combining(char))
    text = re.sub(r"([ap])\.m\.?", r"\1m", re.sub(r"[–—−~]", "-", re.sub(r"[|\n]", ";", text)))
    text = re.sub(r"\b12 ?(?=noon|midnight)|-feira", "", text).replace("t/m", " to ")
    text = re.sub(r"24 ?[/x] ?7|24h? ?/ ?24h?", " always ", text)
    # "Until 24h" ends a span, where "24h" alone is the whole day.
    text = re.sub(r"((?:-|\b(?:a|as|bis|to|tot)\b) ?24) ?(?:h|uur|uhr|horas|ore)\b", r"\1", text)
    known = terms("hours")
    words = re.findall(r"\d+(?:[:.hu]\d\d)*(?:[ap]m?\b)?|[a-z]+|[^\s.]", re.sub(r"[&/+]", ",", text))
    return " ".join(known.get(word, word) for word in phrases(words, known))


def _weekday(word: str, romance: bool) -> int:
    name = (_ROMANCE.get(word) if romance else None) or terms("weekdays").get(word, word)
    for index, day in enumerate(_DAYS):
        if len(name) >= 2 and day.startswith(name):
            return index
    raise ValueError(word)


def _tokens(text: str) -> list[_Token]:
    tokens: list[_Token] = []
    text = text.replace("mwf", "mon wed fri").replace("tth", "tue thu")
    if re.search(r"\bth\b", text):  # then a lone T is Tuesday
        text = re.sub(r"\bt\b", "tue", text)
    romance = not _ROMANCE_SIGNS.isdisjoint(re.findall(r"[a-z]+", text))
    for match in _TOKEN.finditer(text):
        if match["odd"]:
            raise ValueError(text)
        if match["hour"]:
            hour, minute, half = int(match["hour"]), int(match["minute"] or 0), (match["half"] or "")[:1]
            if minute > 59 or (half and not 1 <= hour <= 12) or hour * 60 + minute > DAY_MINUTES:
                raise ValueError(text)
            bare = not half and match["hour"][0] != "0" and hour <= 12
            tokens.append(_Time((hour % 12 + 12 * (half == "p") if half else hour) * 60 + minute, half, bare))
        elif match["word"] in ("closed", "before", "after"):
            tokens.append(match["word"])
        else:
            tokens.append(match["mark"] or _weekday(match["word"], romance))
    return tokens


def _clock(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"


def _runs(tokens: list[_Token]) -> list[_Days | _Hours]:
    """Days and hours in turn. A semicolon ends a run of days, so that `Sat; Sun 9-12` leaves Saturday whole."""
    runs: list[_Days | _Hours] = []
    padded, at, ended = [*tokens, ";", ";", ";"], 0, True
    while at < len(tokens):
        found: _Days | _Hours | None = None
        match padded[at : at + 4]:
            case [_Time() as opens, "-", int(last), _Time() as closes]:
                found, at = _Hours([(opens, closes, last)]), at + 3
            case [_Time() as opens, "-", _Time() as closes, _]:
                found, at = _Hours([(opens, closes, None)]), at + 2
            case ["before" | "after" as side, _Time() as time, *_] if not (time.bare and time.minutes < 420):
                ends = (_Time(0, "", False), time) if side == "before" else (time, _Time(DAY_MINUTES, "", False))
                found, at = _Hours([(*ends, None)]), at + 1
            case [int(first), "-", int(last), _]:
                found, at = _Days([(first + step) % 7 for step in range((last - first) % 7 + 1)]), at + 2
            case [int(day), *_]:
                found = _Days([day])
            case ["closed", *_]:
                found = _Hours()
            case ["-", _Time() | "closed", *_] if runs and isinstance(runs[-1], _Days):
                pass
            case [";" | ",", *_]:
                ended |= padded[at] == ";"
            case _:
                raise ValueError(tokens[at])
        days, hours = (runs[-1] if runs else None,) * 2
        if isinstance(found, _Days) and isinstance(days, _Days) and not ended:
            days += found
        elif isinstance(found, _Hours) and isinstance(hours, _Hours) and found and hours:
            hours += found
        elif found is not None:
            if isinstance(found, _Days):
                found.apart = ended
            runs.append(found)
        at, ended = at + 1, ended and found is None
    return runs


def _clauses(runs: list[_Days | _Hours]) -> Iterator[tuple[list[int], _Hours]]:
    """Days take the hours after them, as in `Mon-Fri 8-17`; else those before, as in `8-17 Mon-Fri`."""
    at = 0
    while at < len(runs):
        match runs[at : at + 3]:
            case [_Days() as days, _Hours() as hours, *_] if hours or not _closes_the_next(runs[at + 2 : at + 4]):
                yield days, hours
            case [_Hours() as hours, _Days() as days, *_] if not hours or not (days.apart or _has_own_hours(runs, at)):
                yield days, hours
            case [_Days() as days, *_]:
                yield days, _Hours([(_Time(0, "", False), _Time(DAY_MINUTES, "", False), None)])
                at -= 1
            case [_Hours() as hours, *_] if hours:
                yield list(range(7)), hours
                at -= 1
            case _:
                raise ValueError("closed")
        at += 2


def _closes_the_next(following: list[_Days | _Hours]) -> bool:
    """In `daily except Sun`, it is the days after the word that are closed."""
    return [type(run) for run in following] == [_Days]


def _has_own_hours(runs: list[_Days | _Hours], at: int) -> bool:
    """In `8-17; Sat 8-12` the first hours are every day's, and in `8-17 Mon-Fri; 8-12 Sat` they are not."""
    return isinstance(runs[-1], _Hours) and at + 2 < len(runs)


def _is_office_day(start: int, end: int) -> bool:
    """`8-5` and `9-1` end in the afternoon. `6-2` and `10-6` may also run into the night."""
    return 360 <= start <= 600 and (60 if start >= 480 else 180) <= end < min(start, 360 if start == 600 else 480)


def _span(opens: _Time, closes: _Time, previous: int, text: str) -> tuple[int, int, str]:
    """From and to, and what is in doubt. `previous` is the end of the same day's span before this one."""
    start, end = opens.minutes, closes.minutes
    earlier, later = f"{_clock(start)}-{_clock(end)}", f"{_clock(start + _NOON)}-{_clock(end % _NOON + _NOON)}"
    doubt = f"the hours {text!r} could be in the morning or the afternoon; write {earlier} or {later}"
    if opens.bare and start + _NOON < end and closes.half == "p":
        return (start + _NOON, end, "") if start < 360 or start < previous else (start, end, doubt)
    if opens.bare and closes.bare and start < end < _NOON:
        if start < previous <= start + _NOON:
            return start + _NOON, end + _NOON, ""
        return start, end, doubt * (start < 360 and end <= 540)
    if closes.bare and end < start < end + _NOON and (opens.half or previous):
        return start, end + _NOON, ""
    if opens.bare and closes.bare and start == end and 300 <= start < 600:
        return (
            start,
            end,
            f"the hours {text!r} could last 12 or 24 hours; end them at {_clock(end + _NOON)} or write {earlier}",
        )
    if opens.bare and closes.bare and _is_office_day(start, end):
        return start, end + _NOON, ""
    if closes.bare and end < min(start, 600) and start <= _NOON:
        raise InputError(
            f"the hours {text!r} could end in the afternoon or the next morning;"
            f" end them at {_clock(end + _NOON)} or {_clock(end)}"
        )
    return start, end, ""


def _without_pause(plain: str) -> tuple[str, tuple[int, int] | None]:
    """Takes a daily pause, such as `closed 12-1`, off the end of the text."""
    found = _PAUSE.fullmatch(plain)
    match _tokens(found[2]) if found else None:
        case [_Time() as start, "-", _Time() as end] if found:
            first, last = (time.minutes + _NOON * (time.bare and time.minutes < 360) for time in (start, end))
            if first < last:
                return found[1], (first, last)
    return plain, None


def _around(spans: list[Span], pause: tuple[int, int]) -> list[Span]:
    parts = (part for day, a, b in spans for part in ((day, a, min(b, pause[0])), (day, max(a, pause[1]), b)))
    return [(day, start, end) for day, start, end in parts if start < end]


@lru_cache(maxsize=4096)
def _read(text: str) -> tuple[tuple[Span, ...], str]:
    spans: list[Span] = []
    closed: set[int] = set()
    doubts = []
    try:
        if (plain := _plain(text)) in ("0-24", "0-24 mon-sun") or not text.strip():
            return (), ""
        plain, pause = _without_pause(plain)
        named: set[int] = set()
        for days, hours in _clauses(_runs(_tokens(plain))):
            closed |= set() if hours else set(days)
            previous, earlier = 0, len(spans)
            for opens, closes, last in hours:
                start, previous, doubt = (
                    _span(opens, closes, previous, text) if last is None else (opens.minutes, closes.minutes, "")
                )
                doubts.append(doubt)
                for day in days:
                    end = previous + (0 if last is None else DAY_MINUTES * ((last - day) % 7))
                    spans.append((day, start, end if end > start else end + DAY_MINUTES * (1 if last is None else 7)))
            # In "Mon-Fri 8-17; Wed 8-12" the later hours are an exception. Hours that add to the day are not.
            if set(days) < named:
                own = spans[earlier:]
                spans[:earlier] = [
                    (day, a, b)
                    for day, a, b in spans[:earlier]
                    if not any(d == day and a <= c and e <= b for d, c, e in own)
                ]
            named |= set(days)
        spans = _around(spans, pause) if pause else spans
        whole_week = [(day, 0, DAY_MINUTES) for day in range(7) if closed]
        if not (spans := [span for span in spans or whole_week if span[0] not in closed]):
            raise ValueError(text)
    except InputError:
        raise
    except ValueError:
        raise InputError(f"cannot read the hours {text!r}; write them like 'Mon-Fri 07:00-17:00; Sat 8-12'") from None
    return tuple(spans), max(doubts, default="")


def parse_hours(text: str) -> tuple[Span, ...]:
    """Empty where it is always open."""
    return _read(text)[0]


def check_hours(text: str) -> None:
    """Also refuses hours such as `1-5`. `parse_hours` takes those as written, since a stored network may hold them."""
    if doubt := _read(text)[1]:
        raise InputError(doubt)

"""Numbers with either decimal mark and any thousands separator."""

import math
import re
from collections.abc import Callable, Iterable

from ullage.errors import InputError


class AmbiguousError(InputError):
    """A value has two readings. Unlike a bad value, it casts doubt on the whole column."""


class Exact(str):
    """A number that the file stored as a number, so its point is a decimal point."""

    __slots__ = ()


MARKS = {"point": ".", ".": ".", "comma": ",", ",": ","}
"""How a user may name the decimal mark."""
_MISSING = frozenset(
    {"", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "#n/a", "nan", "null", "\\n", "none", "nil"}
    | {"unavailable", "unknown", "undefined", "missing", "no data", "offline"}
    | {"#value!", "#div/0!", "#ref!", "#name?", "#nv", "#n/b", "#n/d", "k.a.", "n.v.t.", "n/d", "s/d", "---"}
)
_PLAIN_FORMS = dict.fromkeys(map(ord, "−–"), ord("-")) | {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
"""The true minus sign, and the full-width digits and marks of East Asian keyboards."""
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_CREDIT = re.compile(r"^(?:\((.+)\)|<(.+)>|(.*\d) ?(?:-|[Cc][Rr])|(?:- |\./\. ?|[Cc][Rr] ?)(.+))$")
"""How accountants write a negative number."""
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(?=[.,]?\d)(\d*|[1-9]\d{{0,2}}(?:[{group}]\d{{2,3}})*[{group}]\d{{3}})([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def is_missing(text: str) -> bool:
    return text.strip().lower() in _MISSING


def _bare(text: str) -> str:
    text = text.translate(_PLAIN_FORMS).strip().removesuffix("%").strip("$€£ \u00a0\u202f")
    if text[-1:] in ")->Rr" or text[:2] in ("- ", "./", "CR", "Cr", "cr"):
        text = _CREDIT.sub(lambda match: "-" + "".join(filter(None, match.groups())).strip("$€£ "), text)
    return _SPACED.sub("", text)


def _marks(bare: str) -> list[str]:
    """The decimal marks under which this is a number."""
    return [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(bare)] if len(bare) < 64 else []


def decimal_mark(values: Iterable[str], *, small: bool = False, enough: int = 200) -> str | None:
    """The mark that these values show, unless they show both. `small` values are known to be under 1,000."""
    seen: list[str] = []
    for text in values:
        if ("." in text or "," in text) and type(text) is not Exact:
            marks = _marks(bare := _bare(text))
            if len(marks) == 1:
                seen += marks
            elif marks and (small or text.endswith("%")):
                seen.append(bare[-4])
            if len(seen) >= enough:
                break
    # One slip of the hand among many values does not unsettle a column.
    return next((mark for mark in ".," if seen.count(mark) > 0.9 * len(seen)), None)


def mark_by_size(values: Iterable[str], *, least: float, most: float | None) -> str | None:
    """The decimal mark that makes sense of values such as 1.500, for a quantity that lies from `least` to `most`."""
    bare = [_bare(text) for text in values if type(text) is not Exact]
    doubtful = [text.lstrip("+-") for text in bare if _EITHER.fullmatch(text)]
    if len(used := {text[-4] for text in doubtful}) != 1:
        return None
    mark, small = used.pop(), sorted(float(text.replace(",", ".")) for text in doubtful)
    middle = small[len(small) // 2]
    if most is not None and 1000 * middle > most:
        return mark
    # Whoever writes three decimals writes them on every value.
    whole = [int(text) for text in bare if text.isdecimal() and 100 <= int(text) < 1000]
    return {".": ",", ",": "."}[mark] if small[-1] < least or (whole and small[0] < 10) else None


class NumberReader:
    """Reads one column. `settle` gives the decimal mark, and is called only once a value such as 1.234 needs it."""

    def __init__(self, settle: Callable[[], str | None], *, point_by_default: bool, advice: str = "") -> None:
        self._settle = settle
        self._settled = False
        self._mark: str | None = None
        self._point_by_default = point_by_default
        self._advice = advice

    def mark(self) -> str | None:
        if not self._settled:
            self._mark, self._settled = self._settle(), True
        return self._mark

    def __call__(self, text: str) -> float:
        bare = _bare(text)
        marks = _marks(bare)
        if not marks:
            raise InputError(f"{text[:40]!r} is not a number")
        mark = marks[0]
        if type(text) is not Exact and _EITHER.fullmatch(bare):
            mark = self.mark() or ("." if self._point_by_default and "." in bare else "")
            if not mark:
                whole, part = bare[:-4], bare[-3:]
                advice = self._advice or f"write {whole}{part}, or {bare}0 for the smaller"
                raise AmbiguousError(f"{bare!r} may be {whole}{part} or about {whole}; {advice}")
        value = float(bare.replace("," if mark == "." else ".", "").replace(",", "."))
        if not math.isfinite(value):
            raise InputError(f"{text[:40]!r} is too large")
        return value


_POINTED = NumberReader(lambda: ".", point_by_default=True)


def rough_number(text: str) -> float | None:
    """For looking at a column before its decimal mark is known."""
    try:
        return _POINTED(text)
    except InputError:
        return None

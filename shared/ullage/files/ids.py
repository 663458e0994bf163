"""Ids as people and spreadsheets write them, and the names that are no id at all."""

import re
from collections.abc import Iterable
from decimal import Decimal

from ullage.files.numbers import AmbiguousError
from ullage.files.vocabulary import cell_sense, normalise_header, terms, words_of

_SCIENTIFIC = re.compile(r"\d(?:[.,](\d{1,20}))?[eE]\+(\d\d?)")
_AS_NUMBER = re.compile(r"(\d+)\.0+|(\d{1,3}(?:[,. ]\d{3})+)(?:[.,]00?)?")
_ROUNDED_FROM = 11
"""A spreadsheet shows numbers from 1E+11 on in short form, and saves them as shown."""
_ZEROED = re.compile(r"[1-9]\d{4}[1-9]0{8,}")
"""Such a short form, written out again."""
_PERIOD = re.compile(r"(?:q[1-4]|h[12]|fy\d\d(?:\d\d)?|(?:week|wk|kw|semaine|semana)\d*)")
_YEAR = re.compile(r"(20\d\d)(?:[01]\d(?:[0-3]\d)?)?")
_TOTAL_FOR = ("for", "of", "-", "für", "fuer", "voor", "pour", "de", "para", "per", "di")
_DEFAULT_SHEET = re.compile(r"(sheet|table|page|tabelle|blad|feuil|feuille|hoja|foglio|planilha|folha|plan)_?\d*")


def plain_id(name: str) -> str:
    """Without what a spreadsheet adds to an id that it took for a number. Raises where digits were lost."""
    if match := _SCIENTIFIC.fullmatch(name):
        if int(match[2]) >= _ROUNDED_FROM and len(match[1] or "") < int(match[2]):
            raise _rounded(name)
        return f"{Decimal(name.replace(',', '.')):f}".removesuffix(".0")
    if _ZEROED.fullmatch(name):
        raise _rounded(name)
    return re.sub(r"^(\d+)\.0$", r"\1", name)


def _rounded(name: str) -> AmbiguousError:
    return AmbiguousError(
        f"{name!r} is an id that a spreadsheet has rounded; export the file again with that column as text, "
        "or name another with --tank-column"
    )


def _parts(name: str) -> str:
    """`T-01` and `t1` agree; `1-1` and `11` do not."""
    if match := _AS_NUMBER.fullmatch(name):
        name = match[1] or re.sub(r"\D", "", match[2])
    text = re.sub(r"(?<!\d)_|_(?!\d)", "", normalise_header(name))
    return re.sub(r"(?<!\d)0+(?=\d)", "", text) or name


def _squashed(name: str) -> str:
    """A serial number is the same however it is grouped."""
    text = normalise_header(name).replace("_", "").lstrip("0")
    return text if len(text) > 5 else ""


class Names:
    """Finds an id however it is written, but only where no other can be meant."""

    def __init__(self, ids: Iterable[str], *aliases: Iterable[tuple[str, str]]) -> None:
        """Each of `aliases` holds pairs of another name and its id. The earlier win."""
        self.ids = set(ids)
        self._tiers: list[dict[str, set[str]]] = []
        self._numbers: list[tuple[int, str]] = []
        for pairs in (((name, name) for name in self.ids), *aliases):
            tier: dict[str, set[str]] = {}
            for name, owner in pairs:
                for form in self._forms(name):
                    tier.setdefault(form, set()).add(owner)
                if name.isdecimal():
                    self._numbers.append((int(name), owner))
            self._tiers.append(tier)

    @staticmethod
    def _forms(name: str) -> list[str]:
        forms = (("=", name.casefold()), ("~", _parts(name)), ("*", _squashed(name)))
        return [mark + form for mark, form in forms if form]

    def owners(self, name: str) -> set[str]:
        """Every id that a name could stand for."""
        if name in self.ids:
            return {name}
        if match := _SCIENTIFIC.fullmatch(name):
            value, step = Decimal(name.replace(",", ".")), Decimal(10) ** (int(match[2]) - len(match[1] or ""))
            exact = {owner for number, owner in self._numbers if number == value and int(match[2]) < _ROUNDED_FROM}
            return exact or {owner for number, owner in self._numbers if 2 * abs(number - value) <= step}
        forms = self._forms(name)
        return next((tier[form] for tier in self._tiers for form in forms if form in tier), set())

    def find(self, name: str) -> str | None:
        owners = self.owners(name)
        if len(owners) > 1 and _SCIENTIFIC.fullmatch(name):
            plain_id(name)
        return min(owners) if len(owners) == 1 else None

    @property
    def only(self) -> str | None:
        return next(iter(self.ids)) if len(self.ids) == 1 else None


def is_total(name: str) -> bool:
    """`Total`, `Grand total:` or `Total January 2026`. A filling station called `Total Nord` is none."""
    sense = cell_sense(name)
    if not sense.has("total"):
        return sense.has("carried") or (
            sense.has("lone_total") and len(words_of(name)) == 1 and name.strip(". ").isalpha()
        )
    rest = [word for word in sense.unknown if word not in terms("months") and not _PERIOD.fullmatch(word)]
    counted = re.search(r"\(\d+[^)]*\)", name) or name.rstrip().endswith(":")
    numbered = any(word.isdigit() and not _YEAR.fullmatch(word) for word in words_of(name))
    return bool(counted) or not (numbered or rest)


def total_of(name: str) -> str | None:
    """`T1`, from `T1 Total` or `Total for T1`."""
    words = name.split()
    for label, rest in ((words[:1], words[1:]), (words[-1:], words[:-1])):
        if rest and cell_sense(label[0]).only("total"):
            return " ".join(rest[len(rest) > 1 and rest[0].lower() in _TOTAL_FOR :]).strip(" :-")
    return None


def is_month(name: str) -> bool:
    """`January`, `Jan 2026` or `Q1 2026`."""
    words = words_of(name)
    rest = [word for word in words if not _YEAR.fullmatch(word)]
    if len(rest) != 1:
        return False
    return bool(rest[0] in terms("months") or (len(words) > 1 and _PERIOD.fullmatch(rest[0])))


def without_period(name: str, years: set[int], months: set[int]) -> str:
    """The name of a file or sheet, less the period that its rows fall in: `T1 Jan 2026` gives `T1`."""
    if _DEFAULT_SHEET.fullmatch(normalise_header(name)):
        return ""

    def dated(match: re.Match[str]) -> str:
        word = normalise_header(match["word"] or "")
        month = int(terms("months").get(word, 0))
        return "" if month in months or int(match["year"] or 0) in years else match[0]

    name = re.sub(r"(?i)(?<![^\W_])(?:q[1-4]|(?:week|wk|kw)[ _-]?\d\d?)(?![^\W_])", "", name)
    by_month = r"(?P<word>[^\W\d_]+)(?:[ _'-]?(?:20)?\d\d(?!\d))?"
    by_year = r"(?<![^\W_])(?:[01]\d[-_.])?(?P<year>20\d\d)(?:[-_.]?[01]\d(?:[-_.]?[0-3]\d)?)?(?!\d)"
    name = re.sub(f"{by_month}|{by_year}", dated, name)
    return re.sub(f"(?P<word>(?!))|{by_year}", dated, name).strip(" _-.()")

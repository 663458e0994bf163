"""A column that gives a month without a day, as tables of degree-days do."""

import re

from ullage.files.vocabulary import terms, words_of

_PACKED = re.compile(r"((?:19|20)\d\d)m?([01]\d)")


def first_of_month(*cells: str) -> str:
    """`2026-01-01`, from `2026-01`, `01/2026`, `202601` or `Jan-26`, also in two cells. Empty for any other text."""
    words = [word for word in words_of(" ".join(cells)) if word not in ("de", "of")]
    if len(words) == 1 and (packed := _PACKED.fullmatch(words[0])):
        words = list(packed.groups())
    if len(words) != 2:
        return ""
    year, month = words if len(words[0]) == 4 and words[0].isdecimal() else words[::-1]
    if month in terms("months"):
        year, month = f"20{year}" if len(year) == 2 else year, terms("months")[month]
    fits = re.fullmatch(r"(19|20)\d\d", year) and month.isdecimal() and 1 <= int(month) <= 12
    return f"{year}-{int(month):02}-01" if fits else ""

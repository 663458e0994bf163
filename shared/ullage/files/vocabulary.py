"""What the words in a header or a cell mean. The words themselves are data, in the folder `words`."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

_LONGEST_TEXT = 200
_LONGEST_PHRASE = 4
_LONGEST_COMPOUND = 32
_SHORT_PARTS = ("id", "nr", "no")
_SIGNS = str.maketrans({"%": " percent ", "#": " no ", "№": " no ", "º": " ", "°": " "})


def normalise_header(text: str) -> str:
    """`Tank Level (%)` and `tankLevelPercent` both give `tank_level_percent`."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text).replace("%", " percent ")
    text = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return "_".join(re.findall(r"[^\W_]+", text.casefold()))


def words_of(text: str) -> list[str]:
    return [word for word in normalise_header(text[:_LONGEST_TEXT].lstrip("# ").translate(_SIGNS)).split("_") if word]


@cache
def word_file(name: str) -> dict[str, Any]:
    return tomllib.loads((files("ullage.files") / "words" / f"{name}.toml").read_text(encoding="utf-8"))


@cache
def terms(section: str) -> dict[str, str]:
    """From each word of a section of `terms.toml` to what it stands for."""
    return {word: value for value, words in word_file("terms")[section].items() for word in words.split()}


def is_headed(header: str, section: str) -> bool:
    """Whether a header has only words of this section of `terms.toml`, and more than those listed as `beside`."""
    kinds = {terms(section).get(word) for word in words_of(header)}
    return None not in kinds and bool(kinds - {"beside"})


def phrases(words: list[str], known: Mapping[str, object]) -> Iterator[str]:
    """The words, with each run that `known` holds joined into one."""
    at = 0
    while at < len(words):
        sizes = range(min(_LONGEST_PHRASE, len(words) - at), 1, -1)
        size = next((size for size in sizes if "_".join(words[at : at + size]) in known), 1)
        yield "_".join(words[at : at + size])
        at += size


@dataclass(frozen=True)
class Sense:
    """What a text says."""

    words: tuple[frozenset[str], ...]
    """The meanings of each word that has any and is no filler."""
    meanings: frozenset[str]
    unknown: tuple[str, ...]
    """The other words, without numbers."""

    def has(self, *meanings: str) -> bool:
        return not self.meanings.isdisjoint(meanings)

    def only(self, *meanings: str) -> bool:
        """Whether it says something, and each word has one of these meanings."""
        return bool(self.words) and not self.unknown and all(not word.isdisjoint(meanings) for word in self.words)


class _Lexicon:
    def __init__(self, lists: Mapping[str, list[str]]) -> None:
        self._known: dict[str, frozenset[str]] = {}
        for meaning, languages in lists.items():
            for word in " ".join(languages).split():
                self._known[word] = self._known.get(word, frozenset()) | {meaning}

    def _word(self, word: str) -> frozenset[str] | None:
        plain = re.sub(r"(?<=[aou])e", "", word)  # umlauts, as typed without them
        stems = (word.removesuffix(end) for end in ("s", "es", "en", "n"))
        forms = (word, *(stem for stem in (plain, *stems) if len(stem) > 2))
        return next((self._known[form] for form in forms if form in self._known), None)

    def _compound(self, word: str) -> list[frozenset[str]] | None:
        """`Restkapazität` is `rest` and `kapazität`."""
        if found := self._word(word):
            return [found]
        for cut in range(len(word) - 2, 2, -1) if len(word) <= _LONGEST_COMPOUND else ():
            head, tail = self._word(word[:cut]), word[cut:]
            if (
                head
                and head != {"filler"}
                and (len(tail) > 2 or tail in _SHORT_PARTS)
                and (rest := self._compound(tail))
            ):
                return [head, *rest]
        return None

    def _ending(self, word: str) -> frozenset[str] | None:
        """The last part of a compound says what it is: a `Heizölstand` is a `Stand`."""
        return next((self._known[word[at:]] for at in range(2, len(word) - 4) if word[at:] in self._known), None)

    def sense(self, text: str) -> Sense:
        found: list[frozenset[str]] = []
        unknown: list[str] = []
        for word in phrases(words_of(text), self._known):
            bare = word if word in self._known else word.rstrip("0123456789")
            if parts := self._compound(bare):
                found += parts
            elif bare:
                unknown.append(word)
                found += filter(None, [self._ending(bare)])
        meanings = frozenset[str]().union(*found)
        return Sense(tuple(word for word in found if "filler" not in word), meanings, tuple(unknown))


@cache
def _lexicon(name: str) -> _Lexicon:
    units = {"unit_name": list(terms("units"))} if name == "headers" else {}
    return _Lexicon(word_file(name) | units)


@lru_cache(maxsize=16384)
def header_sense(text: str) -> Sense:
    """The name of a unit has the meaning `unit_name`."""
    return _lexicon("headers").sense(text)


@lru_cache(maxsize=16384)
def cell_sense(text: str) -> Sense:
    return _lexicon("cells").sense(text)


def yes_or_no(cell: str) -> bool | None:
    """None for a cell that is neither."""
    if cell.strip() in ("✓", "✔", "☑", "✅", "-1"):
        return True
    sense = cell_sense(cell)
    return sense.has("yes") if len(sense.words) == 1 and sense.only("yes", "no") else None

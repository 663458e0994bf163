"""One spelling for the words of an address, whatever their case, accents and abbreviations."""

import re
import unicodedata
from functools import lru_cache

_SPELLINGS = {
    # Saint and Street share "St", so they share a spelling.
    "st": "street saint sankt sant str strasse straat",
    "ste": "sainte",
    "rd": "road",
    "av": "avenue ave avenida avinguda avda avd",
    "dr": "drive doctor doktor docteur",
    "ln": "lane laan",
    "bd": "boulevard blvd boul",
    "ct": "court",
    "pl": "place platz plaza placa piazza plein",
    "sq": "square",
    "ter": "terrace terr",
    "cir": "circle",
    "cres": "crescent",
    "cl": "close",
    "gdns": "gardens",
    "hwy": "highway",
    "pkwy": "parkway",
    "tpke": "turnpike",
    "trl": "trail",
    "rte": "route rt",
    "ext": "extension",
    "mt": "mount mont",
    "ft": "fort",
    "hts": "heights",
    "ch": "chemin chem",
    "imp": "impasse",
    "r": "rue rua",
    "c": "calle carrer",
    "ctra": "carretera",
    "g": "gasse",
    "wg": "weg",
    "n": "north",
    "s": "south",
    "e": "east",
    "w": "west",
    "ne": "northeast",
    "nw": "northwest",
    "se": "southeast",
    "sw": "southwest",
    "1st": "first",
    "2nd": "second",
    "3rd": "third",
    "4th": "fourth",
    "5th": "fifth",
    "6th": "sixth",
    "7th": "seventh",
    "8th": "eighth",
    "9th": "ninth",
}
_SHORT = {word: short for short, words in _SPELLINGS.items() for word in words.split()}
_JOINED = re.compile(r"(.{2,}?)(strasse|straat|str|gasse|platz|plein|laan|weg)")
"""German and Dutch write the kind of street as the end of its name."""
_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "œ": "oe", "ł": "l", "đ": "d", "ı": "i", "'": "", "’": ""})
_PARTICLES = {"de", "del", "dels", "du", "des", "la", "le", "les", "the"}


def plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=100_000)
def spelling(word: str) -> str:
    """One plain word in a standard spelling. Ä is typed as A or AE, so both become A."""
    if word in _PARTICLES:
        return ""
    if word not in _SHORT and (joined := _JOINED.fullmatch(word)):
        return spelling(joined[1]) + _SHORT[joined[2]]
    return _SHORT.get(word) or re.sub(r"([aou])e+", r"\1", word)


def words(text: str) -> list[str]:
    """Split an address into words. A number that is run into a word, as in "Landstr19", stands alone."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[^\W\d_]{3})(?=\d)", " ", plain(text)))


@lru_cache(maxsize=100_000)
def name_key(name: str) -> str:
    """A name as a key for look-up. It has no spaces, since names are written both joined and apart."""
    return "".join(map(spelling, words(name)))


def code_key(code: str) -> str:
    """A postcode or house number as a key for look-up, without a country's letters before it, as in FL-9490."""
    return "".join(words(re.sub(r"^[A-Za-z]{1,2}-(?=\d{4})", "", code.strip())))

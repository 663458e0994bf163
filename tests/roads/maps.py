"""A small map of our own: two villages with a Hauptstrasse each, and roads between them that a lorry may not take."""

import math
from xml.sax.saxutils import quoteattr

SOUTH, WEST = 47.0, 9.0


def point(east_km, north_km):
    return round(SOUTH + north_km / 111.195, 7), round(WEST + east_km / 111.195 / math.cos(math.radians(SOUTH)), 7)


class Map:
    def __init__(self):
        self._nodes, self._tags, self._ways = {}, {}, []

    def node(self, east, north, tags=None):
        number = self._nodes.setdefault(point(east, north), len(self._nodes) + 1)
        self._tags[number] = self._tags.get(number, {}) | (tags or {})
        return number

    def way(self, spots, tags):
        self._ways.append(([self.node(*spot) for spot in spots], tags))

    def write(self, path):
        def tagged(tags):
            return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in tags.items())

        nodes = (
            f'<node id="{n}" version="1" lat="{lat}" lon="{lon}">{tagged(self._tags[n])}</node>'
            for (lat, lon), n in self._nodes.items()
        )
        ways = (
            f'<way id="{n}" version="1">' + "".join(f'<nd ref="{ref}"/>' for ref in refs) + f"{tagged(tags)}</way>"
            for n, (refs, tags) in enumerate(self._ways, 1)
        )
        path.write_text('<osm version="0.6">' + "\n".join([*nodes, *ways]) + "</osm>", encoding="utf-8")
        return path


STREETS = ("Hauptstrasse", "Mühleweg", "Sankt-Anna-Gasse", "North Mill Road", "Rue de l'Église")
"""They run east, 200 m apart from the south, and are 1 km long. House n stands 100 n metres along."""
BARRED = (
    {"maxweight": "7.5"},
    {"maxheight": "3"},
    {"hgv": "no"},
    {"hazmat": "no"},
    {"hazmat:adr_tunnel_cat": "E"},
    {"maxweight:hgv": "12"},
    {"maxweight": "7.5", "maxweight:conditional": "none @ destination"},
)


def valley():
    """Aach lies at 0 to 1 km east and Bühl at 4 to 5. Short cuts bulge south; the free road goes 3 km north."""
    area = Map()
    for east, town, code in ((0, "Aach", "1111"), (4, "Bühl", "2222")):
        area.node(east + 0.5, 0.45, {"place": "village", "name": town})
        for row, name in enumerate(STREETS):
            area.way([(east + n / 2, row / 5) for n in range(3)], {"highway": "residential", "name": name})
            for number in range(1, 10) if row < 4 else ():
                address = {"street": name, "housenumber": str(number), "postcode": code, "city": town}
                area.node(east + number / 10, row / 5 + 0.015, {f"addr:{key}": text for key, text in address.items()})
        for n in range(3):
            area.way([(east + n / 2, row / 5) for row in range(5)], {"highway": "residential"})
    for n, limit in enumerate(BARRED):
        area.way([(1, 0), (1.1, -n / 10 - 0.1), (3.9, -n / 10 - 0.1), (4, 0)], {"highway": "secondary"} | limit)
    area.way([(1, 0.8), (1, 3), (4, 3), (4, 0.8)], {"highway": "secondary", "name": "Umfahrung <b>"})
    area.way([(2, 1), (3, 1), (3, 2), (2, 2), (2, 1)], {"natural": "water"})
    return area

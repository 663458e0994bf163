"""Saves one known history, and one known network, in a random combination of the forms that people use."""

import random
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone

from tests.files import saving
from tests.files.saving import Share

GALLON = 3.785411784
CAPACITIES = {"1001": 2000, "1002": 4000, "2001": 1000}
START = datetime(2026, 1, 5, 6, 30, tzinfo=UTC)
LEVELS = {
    tank: [
        (START + timedelta(days=day, minutes=10 * n), size * (90 - (5 * day + 20 * n) % 70) / 100) for day in range(16)
    ]
    for n, (tank, size) in enumerate(CAPACITIES.items())
}
TICKETS = {
    tank: [
        (START + timedelta(days=3 + 17 * k + n, hours=4), size * share / 100, k != 1)
        for k, share in enumerate((61, 43, 67, 58))
    ]
    for n, (tank, size) in enumerate(CAPACITIES.items())
}
CELSIUS = {(START + timedelta(days=day)).date(): -10 + 5 * (day * 3 % 5) for day in range(16)}


@dataclass(frozen=True)
class Language:
    tank: tuple
    date: tuple
    clock: str
    level: tuple
    room: tuple
    size: tuple
    delivered: tuple
    ticket: tuple
    status: tuple
    """The header, and the words for a good and a void ticket."""
    item: tuple
    """The header, a fuel and a fee."""
    filled: tuple
    """The header, yes and no."""
    total: str
    temperature: str
    position: tuple
    truck: str
    hours: tuple
    """The header, and Monday to Friday from 8 to 17."""
    dates: tuple
    comma: bool = True


def _language(*texts, dates, comma=True):
    parts = [tuple(text.split("|")) if "|" in text else text for text in texts]
    return Language(*parts, dates=dates, comma=comma)


LANGUAGES = [
    _language("Tank|Tank ID|Tank No.|TANK_ID", "Date|Reading Date|Timestamp", "Time", "Level|Tank Level|Inventory|On Hand", "Ullage|Space left|Free capacity", "Capacity|Tank Size", "Delivered|Qty Delivered|Net Quantity", "Ticket|Invoice #", "Status|Posted|VOID", "Item|Propane|Delivery fee", "Fill|F|P", "Grand Total", "Mean Temp", "Latitude|Longitude", "Truck", "Opening hours|M-F 8am-5pm", dates=("%m/%d/%Y", "%d/%m/%Y", "%d-%b-%y", "%b %d, %Y"), comma=False),
    _language("Tank|Tanknummer|Behälter-Nr.", "Datum|Messdatum", "Uhrzeit", "Füllstand|Tankbestand|Restmenge", "Freiraum|Leervolumen", "Fassungsvermögen|Tankgröße", "Liefermenge|Menge geliefert", "Lieferschein|Belegnummer", "Status|gebucht|storniert", "Artikel|Heizöl|Lieferpauschale", "Vollgetankt|ja|nein", "Summe", "Lufttemperatur", "Breitengrad|Längengrad", "Fahrzeug", "Öffnungszeiten|Mo-Fr 8-17 Uhr", dates=("%d.%m.%Y", "%d.%m.%y")),
    _language("Tank|Tanknummer", "Datum|Meetdatum", "Tijd", "Niveau|Voorraad|Tankniveau", "Vrije ruimte|Bij te vullen", "Capaciteit|Tankgrootte", "Geleverd|Geleverde hoeveelheid", "Bonnummer|Factuur", "Status|geleverd|geannuleerd", "Omschrijving|Propaan|Bezorgkosten", "Volgetankt|ja|nee", "Totaal", "Buitentemperatuur", "Breedtegraad|Lengtegraad", "Voertuig", "Openingstijden|ma t/m vr 8-17", dates=("%d-%m-%Y",)),
    _language("Cuve|N° de cuve|Citerne", "Date|Date du relevé", "Heure", "Niveau|Stock|Volume restant", "Creux|Volume libre", "Capacité|Contenance", "Quantité livrée|Volume livré", "Facture|N° BL", "Statut|validé|annulé", "Désignation|Fioul|Frais de livraison", "Plein|oui|non", "Total général", "Température moyenne", "Latitude|Longitude", "Camion", "Horaires|lun-ven 8h-17h", dates=("%d/%m/%Y",)),
    _language("Tanque|Depósito|Nº tanque", "Fecha|Fecha de lectura", "Hora", "Nivel|Existencias", "Espacio libre|Vacío", "Capacidad|Tamaño", "Cantidad entregada|Entregado", "Albarán|Factura", "Estado|entregado|anulado", "Concepto|Gasóleo|Recargo", "Lleno|sí|no", "Total", "Temperatura media", "Latitud|Longitud", "Camión", "Horario|L-V 8:00 a 17:00", dates=("%d/%m/%Y", "%d/%m/%y")),
    _language("Serbatoio|Codice serbatoio", "Data|Data lettura", "Ora", "Livello|Giacenza", "Spazio libero|Vuoto", "Capacità|Capienza", "Quantità consegnata|Erogato", "DDT|Fattura", "Stato|evaso|annullato", "Articolo|GPL|Spese di trasporto", "Pieno|sì|no", "Totale", "Temperatura media", "Latitudine|Longitudine", "Veicolo", "Orari|lun-ven 8-17", dates=("%d/%m/%Y",)),
    _language("Tanque|Código do tanque|Reservatório", "Data|Data da leitura", "Hora", "Nível|Estoque", "Espaço livre|Vazio", "Capacidade|Tamanho", "Quantidade entregue|Abastecido", "Nota Fiscal|NF", "Situação|entregue|cancelada", "Descrição|GLP|Taxa de entrega", "Cheio|sim|não", "Total geral", "Temperatura do ar", "Latitude|Longitude", "Caminhão", "Horário|seg a sex 8h às 17h", dates=("%d/%m/%Y",)),
]  # fmt: skip


class Saver:
    """One person's habits. `chosen` lists them, for the report of a failure."""

    def __init__(self, seed, workbooks=0.35):
        self.random, self.chosen = random.Random(seed), {}
        self.words = self.random.choice(LANGUAGES[:1] * 3 + LANGUAGES)
        self.book = self.pick("book", list(saving.WORKBOOKS)) if self.random.random() < workbooks else None
        self.typed = self.book in (saving.xlsx, saving.strict_xlsx, saving.xls, saving.ods)
        self.grouped = self.pick("thousands", [False, True])

    def pick(self, name, options):
        self.chosen[name] = self.random.choice(options)
        return self.chosen[name]

    def number(self, value, places=2):
        if self.typed:
            return round(value, places)
        text = f"{value:{',' * self.grouped}.{places}f}".rstrip("0").rstrip(".")
        return text.translate(str.maketrans(",.", ".,")) if self.words.comma else text

    def measure(self, name, word, units):
        """A header, a cell for the row under it, a title, and what makes a cell of a value."""
        unit, where = (
            self.pick(f"{name} unit", units),
            self.pick(f"{name} unit in", ["header", "header", "row", "cell", "title"]),
        )

        def cell(value):
            if where == "cell":
                return (
                    Share(value / 100) if unit == "%" and self.typed else f"{saving.text_of(self.number(value))} {unit}"
                )
            return self.number(value)

        header = f"{word} ({unit})" if where == "header" else word
        return unit, header, unit * (where == "row"), [[f"Units: {unit}"], []] * (where == "title"), cell

    def times(self):
        """Headers, and what makes cells of a moment."""
        form = self.pick(
            "time", ["iso", "local", "split", "packed", "epoch", "offset", *["typed", "swapped"] * self.typed]
        )
        day, header = self.pick("date", self.words.dates), self.pick("date header", self.words.date)
        slashed = self.pick("swapped as", ["%d/%m/%Y", "%m/%d/%Y"])
        cells = {
            "iso": lambda t: [f"{t:%FT%TZ}"],
            "local": lambda t: [f"{t:{day} %H:%M}" if self.words.comma else f"{t:{day} %I:%M %p}"],
            "split": lambda t: [f"{t:{day}}", f"{t:%H:%M}"],
            "packed": lambda t: [f"{t:%Y%m%d}", f"{t:%H%M%S}"],
            "epoch": lambda t: [int(t.timestamp())],
            "offset": lambda t: [f"{t.astimezone(timezone(timedelta(hours=-5))):%F %R}"],
            "typed": lambda t: [t.replace(tzinfo=None)],
            "swapped": lambda t: [
                datetime(t.year, t.day, t.month, t.hour, t.minute) if t.day <= 12 else f"{t:{slashed} %R}"
            ],
        }[form]
        return [
            f"{header} (UTC-05:00)" if form == "offset" else header,
            *[self.words.clock] * (form in ("split", "packed")),
        ], cells

    def report(self, title, header, units, groups, sums):
        """`groups` holds each tank's rows, without the tank."""
        label = self.pick("tank header", self.words.tank)
        layout = self.pick("layout", ["plain", "plain", "shuffled", "blanks", "headings", "pages"])
        spell = (
            self.pick("id", [str, int, lambda tank: f"00{tank}", lambda tank: f"{tank}.0"])
            if layout != "headings"
            else str
        )
        totals = self.pick("totals", [False, True])
        if layout == "headings":
            rows = [*title, header, *[units] * any(units)]
            for tank, own in groups.items():
                rows += [[f"{label}: {tank}"], *own, *[[self.words.total, *sums[1:]], []] * totals]
            return rows
        top = [[label, *header], *[["", *units]] * any(units)]
        body = []
        for tank, own in groups.items():
            body += [["" if at and layout == "blanks" else spell(tank), *row] for at, row in enumerate(own)]
            body += [[], *top] * (layout == "pages")
        if layout == "shuffled":
            self.random.shuffle(body)
        return [*title, *top, *body, *[[self.words.total, *sums]] * totals]

    def levels(self):
        room = self.pick("room", [False, False, True])
        word = self.pick("level header", self.words.room if room else self.words.level)
        unit, header, under, title, cell = self.measure("level", word, ["%", "L", "gal"])
        headers, when = self.times()
        beside = self.pick("beside", [None, "size", "room", "battery"])
        other = {
            "size": f"{self.words.size[0]} (L)",
            "room": None if room else f"{self.words.room[0]} (L)",
            "battery": "Battery (%)",
        }.get(beside)

        def row(tank, time, level):
            size = CAPACITIES[tank]
            shown = size - level if room else level
            extra = {"size": size, "room": size - level, "battery": 97}.get(beside)
            return [
                *when(time),
                *([self.number(extra)] if other else []),
                cell({"%": 100 * shown / size, "L": shown, "gal": shown / GALLON}[unit]),
            ]

        groups = {tank: [row(tank, *point) for point in own] for tank, own in LEVELS.items()}
        columns = [*headers, *filter(None, [other]), header]
        blank = [""] * (len(columns) - 1)
        return self.report(title, columns, [*blank, under], groups, [*blank, cell(95)])

    def tickets(self):
        words = self.words
        unit, header, under, title, cell = self.measure(
            "quantity", self.pick("quantity header", words.delivered), ["L", "gal"]
        )
        headers, when = self.times()
        slip, fees = (
            self.pick("slip", [None, "minus", "brackets", "trailing", "void"]),
            self.pick("fees", [False, True]),
        )
        numbers, groups = iter(range(7001, 8000)), {}

        def row(time, litres, filled, status=words.status[1], item=words.item[1]):
            quantity = cell(abs(litres) / (GALLON if unit == "gal" else 1)) if item == words.item[1] else 1
            if litres < 0:
                text = saving.text_of(quantity)
                number, _, rest = text.partition(" ")
                quantity = {"minus": f"-{text}", "brackets": f"({number}) {rest}", "trailing": f"{number}- {rest}"}[
                    slip
                ].strip()
            return [*when(time), next(numbers), status, item, words.filled[1 if filled else 2], quantity]

        for tank, own in TICKETS.items():
            groups[tank] = [row(*ticket) for ticket in own] + [row(*own[0], item=words.item[2])] * fees
            wrong = own[1][0] + timedelta(days=2), 777, True
            if slip == "void":
                groups[tank].append(row(*wrong, status=words.status[2]))
            elif slip:
                groups[tank] += [
                    row(*wrong),
                    row(wrong[0] + timedelta(days=self.random.choice([0, 9, 30])), -777, False),
                ]
        columns = [
            *headers,
            self.pick("ticket header", words.ticket),
            words.status[0],
            words.item[0],
            words.filled[0],
            header,
        ]
        blank = [""] * (len(columns) - 1)
        return self.report(title, columns, [*blank, under], groups, [*blank, cell(9000)])

    def weather(self):
        form, day = (
            self.pick("weather", ["C", "F", "range", "degree-days", "running"]),
            self.pick("day", self.words.dates),
        )
        name, total, rows = self.words.temperature, 5000, []
        for date, celsius in [(min(CELSIUS) - timedelta(1), 0)] * (form == "running") + list(CELSIUS.items()):
            total += 18 - celsius
            values = {
                "C": [celsius],
                "F": [celsius * 1.8 + 32],
                "range": [celsius - 3.5, celsius + 3.5],
                "degree-days": [65 - (celsius * 1.8 + 32)],
                "running": [total],
            }
            rows.append(
                [
                    date if self.typed else f"{date:{day}}",
                    *(self.number(value) if value else 0 for value in values[form]),
                    80,
                ]
            )
        headers = {
            "C": [f"{name} (°C)"],
            "F": [f"{name} °F"],
            "range": ["Min (°C)", "Max (°C)"],
            "degree-days": ["HDD 65"],
            "running": ["HDD 18"],
        }
        return [[self.words.date[0], *headers[form], "Humidity (%)"], *rows]

    def network(self):
        """Three tanks at 52.1 N 5.25 W and on, open on weekdays, with a depot and a truck."""
        words = self.words
        unit, header, under, title, cell = self.measure(
            "capacity", self.pick("size header", words.size), ["L", "gal", "m3"]
        )
        form = self.pick("position", ["decimal", "letters", "minutes", "pair"])

        def position(lat):
            north = f"{int(lat)}°{round(lat % 1 * 60):02}'00\"N"
            return {
                "decimal": [self.number(lat, 4), self.number(-5.25, 4)],
                "letters": [f"{saving.text_of(self.number(lat, 4))} N", f"W {saving.text_of(self.number(5.25, 4))}"],
                "minutes": [north, "5°15'W"],
                "pair": [f"{lat:g}, -5.25"],
            }[form]

        where = ["GPS"] if form == "pair" else list(words.position)
        scale = {"L": 1, "gal": GALLON, "m3": 1000}[unit]
        blank = [""] * (len(where) + 1)
        tanks = [
            [tank, *position(52.1 + n / 10), cell(size / scale), words.hours[1]]
            for n, (tank, size) in enumerate(CAPACITIES.items())
        ]
        total = self.pick("totals", [False, True])
        return {
            "depots": [["id", *where], ["D1", *position(52)]],
            "tanks": [
                *title,
                [self.pick("tank header", words.tank), *where, header, words.hours[0]],
                *[[*blank, under]] * bool(under),
                *tanks,
                *[[words.total, *blank[1:], cell(7000 / scale)]] * total,
            ],
            "vehicles": [
                [words.truck, f"{words.size[0]} (L)"],
                ["V1", self.number(12000)],
                *[[words.total, self.number(12000)]] * total,
            ],
        }

    def files(self, sheets):
        """By name: one workbook or several, or text files that may be packed."""
        if self.book and self.book is not saving.html and self.pick("one book", [False, True]):
            return {f"all{saving.WORKBOOKS[self.book]}": self.book(sheets)}
        if self.book:
            return {name + saving.WORKBOOKS[self.book]: self.book({"Sheet1": rows}) for name, rows in sheets.items()}
        separator = self.pick("separator", [";", ";", "\t", ","] if self.words.comma else [",", ",", "\t", ";", "|"])
        encoding, ending = (
            self.pick("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
            self.pick("ending", ["\n", "\r\n"]),
        )
        if self.pick("padded", [False, True]):
            sheets = {
                name: [[*row, *[""] * (max(map(len, rows)) - len(row))] for row in rows]
                for name, rows in sheets.items()
            }
        texts = {f"{name}.csv": saving.delimited(rows, separator, encoding, ending) for name, rows in sheets.items()}
        packing = self.pick("packing", [None, None, "zip", "gzip"])
        if packing == "zip":
            return {"all.zip": saving.zipped(texts)}
        return {f"{name}.gz": saving.gzipped(text) for name, text in texts.items()} if packing else texts

    def damaged(self, content):
        """Cut short, or with bytes changed, dropped, doubled or put in."""
        content = bytearray(content)
        for _ in range(self.random.choice([1, 1, 3, 20])):
            at, size = self.random.randrange(len(content) + 1), self.random.choice([1, 1, 2, 10, 100])
            junk = self.random.choice(
                [
                    b'"',
                    b",",
                    b";",
                    b"\n",
                    b"\0",
                    b"-",
                    b"9" * 30,
                    b"1e999",
                    b"%",
                    b"/",
                    b":",
                    "²½é".encode(),
                    b"nan",
                    self.random.randbytes(size),
                ]
            )
            match self.random.randrange(9):
                case 0:
                    del content[at:]
                case 1 | 2:
                    del content[at : at + size]
                case 3:
                    content[at:at] = content[at : at + size]
                case 4 | 5:
                    content[at : at + len(junk)] = junk
                case _:
                    content[at:at] = junk
        return bytes(content)

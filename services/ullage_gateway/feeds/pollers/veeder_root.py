"""Veeder-Root TLS gauges over TCP, by the serial interface manual 576013-635. Only inquiries are ever sent."""

import math
import socket
import struct
import time
from collections.abc import Iterator
from datetime import datetime
from typing import Literal

from ullage.errors import InputError
from ullage_gateway.feeds.devices import Events
from ullage_gateway.feeds.pollers.config import VeederRoot
from ullage_gateway.feeds.pollers.source import Cursor, PollContext, PollPage, attempt, levels
from ullage_gateway.feeds.pollers.web import PollError

_Inquiry = Literal["i51700", "i20100", "i20200"]
"""Units, inventory and deliveries, of all tanks."""
_START, _END = b"\x01", b"\x03"
_UNITS = {"1": "gallons", "2": "litres", "3": "imperial_gallons"}
_DELIVERING, _INVALID_HEIGHT = 1, 4
SILENCE_SECONDS = 15.0
_LONGEST_REPLY_SECONDS = 120.0
_MOST_BYTES = 2**18


class _UnknownCommandError(PollError):
    pass


class _Reply:
    """Reads fields of fixed width. Raises `ValueError` where they do not fit."""

    def __init__(self, text: str) -> None:
        self._text, self._at = text, 0
        self.clock = self.time()

    @property
    def done(self) -> bool:
        return self._at >= len(self._text)

    def take(self, width: int) -> str:
        self._at += width
        if self._at > len(self._text):
            raise ValueError("cut short")
        return self._text[self._at - width : self._at]

    def time(self) -> datetime:
        return datetime.strptime(self.take(10), "%y%m%d%H%M")

    def floats(self) -> list[float | None]:
        """A count, and then that many. A console writes question marks for what it cannot measure."""
        fields = [self.take(8) for _ in range(int(self.take(2), 16))]
        values = [math.nan if "?" in field else struct.unpack(">f", bytes.fromhex(field))[0] for field in fields]
        return [value if math.isfinite(value) else None for value in values]


class VeederRootSource:
    def __init__(self, config: VeederRoot, context: PollContext) -> None:
        self._config = config
        self._context = context
        self._code = context.web.secret(config.security_code)
        # Anything else could be read as the start of a command that changes a setting.
        if self._code and not (len(self._code) == 6 and self._code.isascii() and self._code.isalnum()):
            raise InputError(f"the security_code of {config.label} must be six letters or digits")

    def _ask(self, line: socket.socket, command: _Inquiry) -> _Reply:
        line.sendall(_START + (self._code + command).encode())
        data, deadline = b"", time.monotonic() + _LONGEST_REPLY_SECONDS
        while _END not in data.partition(_START)[2]:
            if not (more := line.recv(4096)) or len(data) > _MOST_BYTES or time.monotonic() > deadline:
                raise PollError("breaks off its reply")
            data += more
        frame = _START + data.partition(_START)[2].partition(_END)[0]
        if frame.startswith(_START + b"9999"):
            raise _UnknownCommandError(f"does not know the command {command}")
        body, checksum = frame[:-4], int(frame[-4:], 16)
        if not body.endswith(b"&&") or (sum(body) + checksum) % 2**16 or body[1:7] != command.encode():
            raise ValueError("wrong checksum")
        return _Reply(body[7:-2].decode("latin-1"))

    def pages(self, cursor: Cursor) -> Iterator[PollPage]:
        config, seen = self._config, dict(cursor.get("deliveries", {}))
        try:
            with socket.create_connection((config.host, config.port), SILENCE_SECONDS) as line:
                unit = _UNITS[self._ask(line, "i51700").take(1)]
                events = self._inventory(self._ask(line, "i20100"), unit)
                try:
                    events += self._deliveries(self._ask(line, "i20200"), unit, seen)
                except _UnknownCommandError:
                    seen = {}
        except TimeoutError:
            raise PollError("does not answer; a wrong security_code is met with silence too") from None
        except OSError as error:
            raise PollError(f"cannot be reached ({type(error).__name__})") from None
        except (ValueError, KeyError, IndexError, struct.error):
            raise PollError("sends a garbled reply") from None
        yield PollPage(events, {"deliveries": seen})

    def _level(self, tank: int, when: datetime, volume: float | None, unit: str) -> Events:
        return attempt(levels, self._context.devices(), [f"{self._config.label}/{tank}"], when, volume, unit)

    def _inventory(self, reply: _Reply, unit: str) -> Events:
        """Dated by the gateway's clock: a console's has no zone, and drifts."""
        events: Events = []
        now = self._context.now()
        while not reply.done:
            tank, _product, status = int(reply.take(2)), reply.take(1), int(reply.take(4).replace("?", "0"), 16)
            volume = next(iter(reply.floats()), None)
            if not status & _DELIVERING:
                events += self._level(tank, now, None if status & _INVALID_HEIGHT else volume, unit)
        return events

    def _deliveries(self, reply: _Reply, unit: str, seen: dict[str, list[str]]) -> Events:
        """The levels before and after each. They are not tickets: a rise lacks what was sold meanwhile."""
        events: Events = []
        now = self._context.now()
        while not reply.done:
            tank, _product, count = int(reply.take(2)), reply.take(1), int(reply.take(2))
            listed = []
            for start, end, values in [(reply.time(), reply.time(), reply.floats()) for _ in range(count)]:
                listed.append(end.isoformat())
                if listed[-1] not in seen.get(str(tank), ()) and end <= reply.clock:
                    events += self._level(tank, now - (reply.clock - start), values[0], unit)
                    events += self._level(tank, now - (reply.clock - end), values[4], unit)
            seen[str(tank)] = listed
        return events

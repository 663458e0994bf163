"""The log's copy of the tokens."""

import uuid
from contextlib import suppress

from msgspec.structs import replace

from ullage import events as ev
from ullage.depot import views
from ullage.runtime.backend import Backend, UnavailableError
from ullage_gateway.catalogue import Catalogue
from ullage_gateway.reader import Reader

_EFFECT_SECONDS = 2.0


class TokenLog:
    def __init__(self, backend: Backend, catalogue: Catalogue, reader: Reader) -> None:
        self._backend, self._catalogue, self._reader = backend, catalogue, reader
        self._read: tuple[dict[str, bytes], list[ev.SetToken]] = ({}, [])

    def read(self) -> list[ev.SetToken]:
        counts = self._backend.row_of_each(views.COUNTS.service, views.COUNTS.name, views.TOKENS.name)
        if counts != self._read[0]:
            self._read = counts, list(self._reader.every(views.TOKENS, counts))
        return self._read[1]

    def write(self, change: ev.SetToken) -> None:
        """In the token's own depot if it has one, where its dispatchers look for acts."""
        network, token = self._catalogue.network, change.token
        if not network.depots:
            raise UnavailableError("the network is being loaded")
        truck = network.vehicles.get(token.vehicle or "")
        depot = truck.depot if truck else token.depot if token.depot in network.depots else min(network.depots)
        assert depot
        name = uuid.uuid4().hex
        self._backend.append({depot: [replace(change, id=name, time=self._reader.now(depot))]})
        with suppress(UnavailableError):
            self._reader.verdict(depot, name, _EFFECT_SECONDS if change.by else 0.0)

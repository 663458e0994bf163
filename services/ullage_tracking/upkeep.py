"""What tracking keeps for the gateways: the folder's rows and conflicts, tokens, and the epoch."""

from msgspec.structs import replace

from ullage import events as ev
from ullage.base.state import State
from ullage.depot import views
from ullage.depot.changes import digest, stated
from ullage.depot.network import TANKS
from ullage.network.model import Part, Roads
from ullage_tracking.books import KEPT, Books

UpkeepCommand = ev.FolderRow | ev.FolderRead | ev.DismissConflicts | ev.ConfirmClock | ev.Restored | ev.SetToken
"""No later service needs these."""


class Upkeep:
    def __init__(self, state: State, books: Books) -> None:
        self._books = books
        self._fingerprints = state.table(views.FOLDER_ROWS)
        self._rows = state.table(views.FOLDER_PARTS)
        self._conflicts = state.table(views.FOLDER_CONFLICTS)
        self._tokens = state.table(views.TOKENS)
        for row in state.damaged:
            if row.table == TANKS.name:  # The next reading of the folder then sends it again.
                self._fingerprints.pop(f"tank/{row.key}", None)

    def take(self, command: UpkeepCommand) -> None:
        match command:
            case ev.FolderRow():
                self._keep_row(command)
            case ev.FolderRead():
                for conflict in command.conflicts:
                    self._conflicts[f"{conflict.part}\n{conflict.field}"] = conflict
                self._conflicts.trim(KEPT)
                self._books.record_act(command)
            case ev.DismissConflicts():
                self._conflicts.clear()
                self._books.record_act(command)
            case ev.ConfirmClock():
                self._books.record_act(command)
            case ev.Restored():
                self._books.start_epoch(command.epoch)
            case ev.SetToken():
                self._keep_token(command)

    def part_changed(self, key: str, part: Part | None, by: str) -> None:
        if by == ev.FOLDER and part is None:
            self._fingerprints.pop(key, None)
        elif by == ev.FOLDER and part:
            row = stated(part)
            self._fingerprints[key] = digest(row)
            if not isinstance(part, Roads):
                self._rows[key] = views.FolderPart(row)
        elif by != ev.MERGED:
            for name in self._conflicts:
                if self._conflicts[name].part == key:
                    del self._conflicts[name]

    def _keep_row(self, command: ev.FolderRow) -> None:
        if command.row is None:
            self._fingerprints.pop(command.key, None)
            self._rows.pop(command.key, None)
        else:
            self._fingerprints[command.key] = digest(command.row)
            self._rows[command.key] = views.FolderPart(command.row, command.retired_as)

    def _keep_token(self, command: ev.SetToken) -> None:
        """Several gateways may report the same change, in any order."""
        token, known = command.token, self._tokens.get(command.token.id)
        if known and (known.token.revoked or not token.revoked):
            return
        self._tokens[token.id] = command
        self._books.count(views.TOKENS.name)
        if command.by:
            self._books.record_act(replace(command, sha256=""))

"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The same seed gives the same result.")]
NetworkFolder = Annotated[Path, typer.Argument(metavar="NETWORK", help="The network folder.", show_default=False)]
Host = Annotated[str, typer.Option("--host", help="Any address but loopback needs a token.")]
Port = Annotated[int, typer.Option("--port", min=0, max=65535, help="0 takes a free one.")]
Clock = Annotated[Literal["wall", "events"], typer.Option("--clock", help="With `events`, only tick events move time.")]
RateLimit = Annotated[float, typer.Option("--rate-limit", min=0.1, help="Requests a second for each token.")]
Damaged = Annotated[bool, typer.Option("--damaged", help="Keep the copy even if rows in it are damaged.")]
Data = Annotated[
    Path | None,
    typer.Option("--data", metavar="DIR", help="Where the log and state are kept.  [default: NETWORK/ullage-data]"),
]


def data_folder(network: Path, data: Path | None) -> Path:
    return data or (network.parent if network.is_file() else network) / "ullage-data"

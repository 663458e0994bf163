"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The same seed gives the same result.")]
NetworkFolder = Annotated[Path, typer.Argument(metavar="NETWORK", help="The network folder.", show_default=False)]

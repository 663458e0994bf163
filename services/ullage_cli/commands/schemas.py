"""`ullage schemas`."""

from pathlib import Path
from typing import Annotated

import typer

from ullage.errors import InputError
from ullage_cli.options import Json


def register(app: typer.Typer) -> None:
    app.command()(schemas)


def schemas(
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write them there, as TOPIC.json.")] = None,
    as_json: Json = False,
) -> None:
    """The JSON Schemas of events and decisions."""
    import json

    from ullage.runtime.cluster.schemas import json_schemas
    from ullage_cli.output import notice, print_json, print_table

    found = json_schemas()
    if out:
        try:
            out.mkdir(parents=True, exist_ok=True)
            for topic, schema in found.items():
                (out / f"{topic}.json").write_text(json.dumps(schema, indent=1) + "\n", encoding="utf-8")
        except OSError as error:
            raise InputError(f"{out}: cannot write there: {error.strerror}") from None
    if as_json:
        print_json(found)
        return
    rows = [(topic, schema["description"].partition(" Times are")[0]) for topic, schema in found.items()]
    print_table("", ("Topic", "A message is"), rows)
    notice(f"written to {out}" if out else "--json prints the schemas, and --out DIR writes them")

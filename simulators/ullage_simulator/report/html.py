"""A page as one HTML file. It holds no script and fetches nothing, so it can be mailed."""

import base64
import io
import re
import warnings
from collections.abc import Sequence
from pathlib import Path

from ullage.errors import InputError
from ullage_simulator.report.page import Plot, ReportPage

MOST_ROWS = 2000
_NUMERIC = re.compile(r"[-+>]?[\d,.]+( \S{1,7})?( \(\d+ %\)| to \S+( %)?)?|never|none|-|")


def check_writable(path: Path, inputs: Sequence[Path] = ()) -> None:
    """Before the long work, not after it."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: cannot be written: name a file in a folder that exists")
    if path.exists() and any(file.exists() and path.samefile(file) for file in inputs):
        raise InputError(f"{path}: is one of the files to read; give the output another name")


def write_page(page: ReportPage, path: Path) -> None:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    template = environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    text = template.render(page=page, image=_image, numeric=_numeric_columns, most_rows=MOST_ROWS)
    text = re.sub(r"(?<=\d) %", "\u00a0%", text)
    try:
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _numeric_columns(rows: Sequence[Sequence[str]]) -> list[bool]:
    columns = enumerate(zip(*rows, strict=True))
    return [at > 0 and sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells) > 0.7 * len(rows) for at, cells in columns]


def _image(plot: Plot) -> str:
    import matplotlib
    from matplotlib.figure import Figure

    from ullage_simulator.report.charts import STYLE

    with matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type, unused-ignore]
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((4.9, 2.8) if plot.half else (10, 2.9), layout="constrained")
        plot.draw(figure.subplots())
        figure.savefig(drawn := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(drawn.getvalue()).decode()

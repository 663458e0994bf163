"""The kinds of plot that pages share. Matplotlib is loaded only when one is drawn."""

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ullage.base.clock import DAY
from ullage_simulator.chance import Floats
from ullage_simulator.report.page import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, GREEN, ORANGE, RED, GREY = "#1565a8", "#00876c", "#d98200", "#c62828", "#7d8a97"
_COLOURS = (BLUE, ORANGE, GREEN, "#a64d9b", "#56b4e9", "#6b4f2a")

STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "ullage",
    "text.parse_math": False,
    "font.size": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-7, 9),
    "grid.color": "#e9edf1",
    "legend.frameon": False,
}


def colours(count: int, *, baseline: bool = False) -> list[str]:
    """With `baseline`, the first is what the others are measured against."""
    return ([GREY] * baseline + [colour for colour, _ in zip(cycle(_COLOURS), range(count))])[:count]


def days(seconds: ArrayLike) -> Floats:
    """Matplotlib's dates are days since 1970."""
    return np.asarray(seconds, dtype=np.float64) / DAY


def date_axis(axes: "Axes", zone: tzinfo) -> None:
    from matplotlib import dates

    locator = dates.AutoDateLocator(tz=zone, minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    formats = {
        "formats": ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"],
        "offset_formats": ["", "", "%Y", *["%d %b %Y"] * 3],
    }
    formats["zero_formats"] = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone, **formats))  # type: ignore[no-untyped-call]
    axes.margins(x=0.01)


def legend(axes: "Axes", columns: int = 3) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.2, columnspacing=1.4)


def bars(axes: "Axes", values: Mapping[str, float | None], *, baseline: bool = False) -> None:
    widths = [value or 0.0 for value in values.values()]
    drawn = axes.barh(range(len(values)), widths, height=0.6, color=colours(len(values), baseline=baseline))
    axes.bar_label(drawn, [number(value) for value in values.values()], padding=4)
    axes.set_yticks(range(len(values)), list(values))
    axes.set_ylim(len(values) - 0.3, -0.7)
    axes.set_xlim(0, 1.18 * max(widths) or 1)
    axes.grid(visible=False, axis="y")


def lines(
    axes: "Axes", series: Mapping[str, tuple[ArrayLike, ArrayLike]], zone: tzinfo, *, baseline: bool = False
) -> None:
    for (name, (times, values)), colour in zip(series.items(), colours(len(series), baseline=baseline), strict=True):
        axes.plot(days(times), values, color=colour, label=name, marker="o" if np.size(times) < 3 else "")
    axes.update_datalim([(0, 0)], updatex=False)
    axes.set_ylim(bottom=0)
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    date_axis(axes, zone)
    legend(axes)


def drop_sizes(axes: "Axes", percents: Mapping[str, Sequence[float]], *, baseline: bool = False) -> None:
    shares = [np.minimum(values, 100) for values in percents.values()]
    shades = colours(len(percents), baseline=baseline)
    axes.hist(shares, bins=range(0, 101, 10), color=shades, label=list(percents), rwidth=0.85)
    axes.set(xlabel="Drop, in percent of the tank's capacity", ylabel="Deliveries")
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    legend(axes)

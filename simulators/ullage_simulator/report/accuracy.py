"""The part of a replay's page that says how far its forecasts can be trusted."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from ullage_simulator.replay.review import Review
from ullage_simulator.replay.scores import METHODS, Score
from ullage_simulator.report import charts
from ullage_simulator.report.page import Figure, Plot, ReportPage, ReportTable, counted, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_FORECASTS = 30


def _ahead(score: Score) -> str:
    return "at each fill" if score.against == "fills" else f"{counted(round(score.horizon_days), 'day')} ahead"


def add_accuracy(page: ReportPage, review: Review) -> None:
    own = [score for score in review.scores if score.method == METHODS[0]]
    errors = {(_ahead(score), score.method): score.error for score in review.scores}
    rows = [
        [
            _ahead(score).capitalize(),
            f"{score.forecasts:,}",
            percent(100 * (score.coverage or 0.0)),
            f"{100 * (score.below_safety or 0.0):.1f} %",
            *(f"{errors[_ahead(score), method]:.2f}" for method in METHODS),
        ]
        for score in own
    ]
    columns = ["Forecast", "Count", "In the 90 % range", "Under the 0.5 % level"]
    columns += [method[0].upper() + method[1:] for method in METHODS]
    note = f"Mean error in percent of capacity, on {counted(review.tanks_scored, 'tank')}."
    if by_horizon := [score for score in review.scores if score.against == "readings"]:
        note += " Each morning's forecast is held against the later reading, where no delivery came between."
    if len(by_horizon) < len(review.scores):
        note += (
            " A tank with no sensor is scored from its third ticket on, wherever the ticket shows its level and is at"
            " most 110 % of its size."
        )
    if own and max(score.forecasts for score in own) < _FEW_FORECASTS:
        note += " With so few forecasts, the differences mean little."
    empty = "There are too few readings and fills to hold forecasts against."
    page.parts.append(ReportTable("Forecast error", columns, rows, note, empty))
    if not own:
        return
    enough = (score for score in own if score.horizon_days == 3 and score.forecasts >= _FEW_FORECASTS)
    shown = next(enough, own[0])
    for score in dict.fromkeys([shown, *(score for score in own if score.against == "fills")]):
        rival_error, rival = min((errors[_ahead(score), method], method) for method in METHODS[1:])
        page.findings.append(
            f"Forecasts {_ahead(score)} were off by {score.error:.1f} % of capacity on average (the best simple method,"
            f" {rival}: {rival_error:.1f} %), and {percent(100 * (score.coverage or 0.0))} of the outcomes lay in the"
            " 90 % range."
        )
    if not review.what_if:
        page.figures.append(Figure("Forecast error", f"{shown.error:.1f} %", f"of capacity, {_ahead(shown)}"))
    if by_horizon:
        page.parts.append(Plot("Error by horizon", partial(_draw_errors, scores=by_horizon), half=True))
    else:
        at_fills = {score.method: score.error for score in review.scores}
        page.parts.append(
            Plot("Error at each fill, in percent of capacity", partial(charts.bars, values=at_fills), half=True)
        )
    note = "On the diagonal, a range holds what it says. Below it, the forecasts are too sure of themselves."
    page.parts.append(Plot("Stated and observed coverage", partial(_draw_coverage, scores=own), note, half=True))


def _draw_errors(axes: "Axes", scores: Sequence[Score]) -> None:
    for method, colour in zip(METHODS, charts.colours(len(METHODS)), strict=True):
        days, errors = zip(*((s.horizon_days, s.error) for s in scores if s.method == method), strict=True)
        axes.plot(days, errors, "o-", color=colour, label=method, lw=2.2 if method == METHODS[0] else 1, ms=3)
    axes.set(xlabel="Days ahead", ylabel="Percent of capacity", xticks=days, ylim=(0, None))
    charts.legend(axes, 3)


def _draw_coverage(axes: "Axes", scores: Sequence[Score]) -> None:
    axes.plot([0, 100], [0, 100], "--", color=charts.GREY, lw=1)
    for score, colour in zip(scores, charts.colours(len(scores)), strict=True):
        stated, observed = zip(*((100 * one.stated, 100 * one.observed) for one in score.ranges), strict=True)
        axes.plot(stated, observed, "o-", color=colour, label=_ahead(score), lw=1.2, ms=3)
    axes.set(xlabel="Stated, in percent", ylabel="Observed, in percent", xlim=(0, 102), ylim=(0, 102))
    charts.legend(axes)

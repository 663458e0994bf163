"""From the words of `ullage forecast` to its table."""

from collections.abc import Sequence
from pathlib import Path

import msgspec

from ullage.base import units
from ullage.base.clock import moment
from ullage.errors import InputError
from ullage.files.measures import split_unit
from ullage.files.numbers import NumberReader
from ullage.network.model import Tank
from ullage.readers.history.scales import Sizes
from ullage_cli.histories import HistoryOptions, open_history
from ullage_cli.output import notes, notice, print_json, progress
from ullage_cli.pages import print_page, subject_of, write_report
from ullage_cli.weather_notes import weather_days, weather_notes
from ullage_simulator.replay.forecast import forecast
from ullage_simulator.report.forecast import forecast_page
from ullage_simulator.report.html import check_writable


def read_sizes(capacity: str | None, *, with_network: bool, **given: object) -> Sizes:
    """`given` holds further fields of a tank."""
    unit = None
    if capacity is not None:
        amount, word = split_unit(capacity)
        try:
            given["capacity"] = NumberReader(lambda: ".", point_by_default=True)(amount)
            unit = units.unit_name(word) if word else None
        except InputError as error:
            raise InputError(f"--capacity: {error}") from None
    given = {name: value for name, value in given.items() if value is not None}
    for name, value in given.items():
        option = f"--{name.replace('_', '-')}"
        if with_network:
            raise InputError(f"{option} does not go with --network, which gives each tank its own")
        try:
            msgspec.convert({"id": "tank", "capacity": 1.0, name: value}, Tank)
        except msgspec.ValidationError as error:
            raise InputError(f"{option} cannot be {value}: {str(error).split(' - at')[0].lower()}") from None
    return msgspec.convert(given | {"unit": unit}, Sizes)


def forecast_files(
    files: Sequence[Path],
    folder: Path | None,
    sizes: Sizes,
    options: HistoryOptions,
    report: Path | None,
    *,
    as_json: bool,
) -> None:
    network = None
    if folder:
        from ullage_cli.networks import open_network

        network = open_network(folder)
    if report:
        check_writable(report, files)
    with open_history(files, network, options, sizes) as history:
        with progress("Forecasting") as advance:
            result = forecast(history, network, advance)
        if not result.tanks:
            found = " and ".join(f"{count:,} rows of {kind}" for kind, count in history.counts.items() if count)
            raise InputError(f"{subject_of(files)}: {found}, but no tank level or ticket to forecast from")
        if unsized := sum(not gauge.sized for gauge in history.gauges.values()):
            scale = "percent" if any(gauge.unit == "%" for gauge in history.gauges.values()) else "the file's own unit"
            whose = "" if unsized == len(history.gauges) else f" for {unsized:,} of the tanks"
            notice(f"no capacity is known{whose}, so figures are in {scale}; --capacity gives one")
        statuses = [tank.status for tank in result.tanks]
        for note in weather_notes(weather_days(history), statuses, history.start, history.end):
            notice(note)
    page = forecast_page(result, subject_of(files), history.zone)
    if report:
        write_report(page, history, report)
    if as_json:
        tanks = [tank.document() for tank in result.tanks]
        skipped = dict(history.skipped.counts)
        print_json({"as_of": moment(result.end), "tanks": tanks, "skipped_rows": skipped, "notes": notes()})
    else:
        print_page(page)

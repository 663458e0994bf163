"""`ullage load`."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ullage.errors import InputError
from ullage_cli.options import Json, Seed

if TYPE_CHECKING:
    from ullage_simulator.load.report import LoadReport


def register(app: typer.Typer) -> None:
    app.command()(load)


def load(
    source: Annotated[str, typer.Argument(metavar="NETWORK|SCENARIO", help="What the system is running on.")],
    url: Annotated[str, typer.Option(help="Its gateway.")] = "http://127.0.0.1:8000",
    via: Annotated[Literal["http", "kafka"], typer.Option(help="Kafka is where ULLAGE_KAFKA says.")] = "http",
    rate: Annotated[float, typer.Option(help="Readings a second.")] = 1000,
    ramp_to: Annotated[float | None, typer.Option(help="Go from --rate to this one, in a straight line.")] = None,
    seconds: Annotated[float, typer.Option(help="How long to send for.")] = 30,
    batch: Annotated[int | None, typer.Option(help="Readings sent together.  [default: 50 ms of them]")] = None,
    by_depot: Annotated[bool, typer.Option("--by-depot", help="Send a depot's tanks together, not mixed.")] = False,
    drain_seconds: Annotated[float, typer.Option(min=0, max=3600, help="How long to wait for the backlog.")] = 60,
    check_tanks: Annotated[int, typer.Option(min=0, help="How many tanks' journals to check for loss.")] = 1000,
    tanks: Annotated[int | None, typer.Option(help="A scenario's size, as given to `ullage init`.")] = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Load-test a running system. The readings are invented and stay in it: never aim this at real data.

    Exits 1 if an accepted reading was lost.
    """
    from contextlib import ExitStack, closing

    from ullage.client import HttpSystem
    from ullage.runtime.backend import UnavailableError
    from ullage_cli.output import print_json, progress
    from ullage_cli.simulating import open_scenario
    from ullage_simulator.load.runner import LoadTest, first_time
    from ullage_simulator.load.target import KafkaSender, Target
    from ullage_simulator.load.traffic import LoadSensors, RateRamp

    schedule = RateRamp(rate, seconds, ramp_to, batch)
    network = open_scenario(source, tanks, seed).network
    with ExitStack() as stack:
        clock = stack.enter_context(HttpSystem(url, patience_seconds=30)).clock
        target = stack.enter_context(closing(Target(url)))
        send = stack.enter_context(closing(KafkaSender())).send if via == "kafka" else target.send
        try:
            now = clock()
            first = first_time(target, now, network)
            sensors = LoadSensors(network, first, wall=now.clock == "wall", by_depot=by_depot, seed=seed)
            with progress("Sending") as advance:
                report = LoadTest(target, send, sensors, schedule, check_tanks=check_tanks).run(drain_seconds, advance)
        except UnavailableError as error:
            raise InputError(str(error)) from None
    if as_json:
        print_json(report)
    else:
        _print(report)
    raise typer.Exit(1 if report.lost else 0)


def _print(report: "LoadReport") -> None:
    from ullage_cli.output import print_table

    def latency(ms: float | None) -> str:
        return "never" if ms is None else f"{ms:,.0f} ms"

    if report.steps:
        columns = ("From second", "Offered a second", "Accepted", "Refused", "p50", "p99", "Most lag")
        rows = [
            (
                step.from_second,
                step.offered_per_second,
                f"{step.accepted:,}",
                f"{step.refused:,}",
                *(latency(ms) if step.probes else None for ms in (step.p50_ms, step.p99_ms)),
                step.most_lag_records,
            )
            for step in report.steps
        ]
        print_table("The ramp", columns, rows)
    lost = f"{report.lost:,} of the {report.checked:,} checked" if report.checked else "not checked"
    lines = [
        ("Readings due", f"{report.due:,}"),
        ("Accepted", f"{report.accepted:,}"),
        ("Refused", f"{report.refused:,}"),
        ("Not sent in time", f"{report.unsent:,}"),
        ("Throughput", f"{report.throughput_per_second:,.0f} a second over {report.seconds:g} s"),
        ("From due to effect, p50", latency(report.p50_ms)),
        ("From due to effect, p99", f"{latency(report.p99_ms)} ({report.probes:,} probes)"),
        ("Most lag, in records", report.most_lag_records),
        ("Set aside", report.set_aside),
        ("Lost", lost if report.drained else "unknown: the backlog outlasted --drain-seconds"),
    ]
    print_table("", ("Measure", "Result"), lines)

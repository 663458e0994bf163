"""What a load test found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from msgspec import Struct

from ullage_simulator.load.traffic import RateRamp

_RAMP_STEPS = 10


@dataclass
class Observations:
    """Each with the seconds from the start at which it was due."""

    accepted: list[tuple[float, int]] = field(default_factory=list)
    refused: list[tuple[float, int]] = field(default_factory=list)
    latencies: list[tuple[float, float]] = field(default_factory=list)
    """Infinite for a reading that was refused, never sent or never seen."""
    lags: list[tuple[float, int]] = field(default_factory=list)


class Step(Struct, kw_only=True):
    from_second: float
    offered_per_second: float
    accepted: int
    refused: int
    probes: int
    p50_ms: float | None
    p99_ms: float | None
    """None where the reading at that rank never took effect."""
    most_lag_records: int | None


class LoadReport(Step, kw_only=True):
    due: int
    unsent: int
    """Due, but the time was up before the sender got to them."""
    seconds: float
    """Until the last reading had taken effect."""
    throughput_per_second: float
    drained: bool
    set_aside: int | None
    checked: int
    """Accepted readings that were looked for in their tanks' journals."""
    lost: int
    steps: list[Step]


def _percentile_ms(ordered: Sequence[float], share: float) -> float | None:
    """By nearest rank."""
    seconds = ordered[math.ceil(share * len(ordered)) - 1] if ordered else math.inf
    return round(1000 * seconds, 1) if seconds < math.inf else None


def summarise(seen: Observations, schedule: RateRamp, start: float, end: float) -> Step:
    until = math.inf if end >= schedule.seconds else end
    latencies = sorted(latency for due, latency in seen.latencies if start <= due < until)
    return Step(
        from_second=round(start, 3),
        offered_per_second=round(schedule.rate_at((start + end) / 2), 1),
        accepted=sum(count for due, count in seen.accepted if start <= due < until),
        refused=sum(count for due, count in seen.refused if start <= due < until),
        probes=len(latencies),
        p50_ms=_percentile_ms(latencies, 0.5),
        p99_ms=_percentile_ms(latencies, 0.99),
        most_lag_records=max((lag for at, lag in seen.lags if start <= at < until), default=None),
    )


def steps_of(seen: Observations, schedule: RateRamp) -> list[Step]:
    """A ramp in ten parts; nothing for a set rate."""
    edges = [schedule.seconds * (step / _RAMP_STEPS) for step in range(_RAMP_STEPS + 1)]
    return [summarise(seen, schedule, *edges[step : step + 2]) for step in range(_RAMP_STEPS) if schedule.ramp_to]

"""What to expect at each stop when a solution is followed."""

from dataclasses import dataclass

import numpy as np

from ullage.models.allocation.solver import HOME, AllocationSolution, dump_costs

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class StopOutcome:
    tank: str
    expected_quantity: float
    expected_shortfall: float
    fill_probability: float
    keep: float | None
    """Where "fill, but keep this much on board" is the rule for every load that the truck may arrive with."""
    limits: list[tuple[float, float]]
    """(load on arrival, most to pump) for those loads; empty where the drop depends on the measured level."""


@dataclass(frozen=True)
class DumpOutcome:
    tank: str
    probability: float
    loads: list[tuple[float, float]]
    """The ranges of what is left for which this dump is the best choice."""


@dataclass(frozen=True)
class AllocationOutcome:
    stops: list[StopOutcome]
    dumps: list[DumpOutcome]
    expected_return: float


def play_out(solution: AllocationSolution) -> AllocationOutcome:
    """Carries the distribution of the truck's load forward along the tour."""
    step, size = solution.step, len(solution.costs)
    on_board = np.zeros(size)
    on_board[solution.start] = 1.0
    stops = []
    for stage, limits, keep in zip(solution.stages, solution.limits, solution.reserves, strict=True):
        rooms, loads = np.flatnonzero(stage.chances)[:, None], np.flatnonzero(on_board)
        drops = stage.measure()[1][rooms, loads] if limits is None else np.minimum(rooms, limits[loads])
        chances = stage.chances[rooms] * on_board[loads]
        if keep is None:
            # The only reserve that can describe the rule is the most that is kept while pumping less than the room.
            held_back = (drops < rooms) & (drops < loads)
            kept = int(np.max(loads - drops, where=held_back, initial=0))
            keep = kept * step if np.array_equal(drops, np.minimum(rooms, np.maximum(loads - kept, 0))) else None
        likely = loads[on_board[loads] > _NEGLIGIBLE]
        most = likely[:0] if limits is None else np.where(limits[likely] < rooms.max(), limits[likely], likely)
        stops.append(
            StopOutcome(
                tank=stage.stop.tank,
                expected_quantity=float((chances * drops).sum() * step),
                expected_shortfall=float((chances * (rooms - drops)).sum() * step),
                fill_probability=min(1.0, float(chances[drops == rooms].sum())),
                keep=keep,
                limits=[(float(load * step), float(limit * step)) for load, limit in zip(likely, most, strict=False)],
            )
        )
        on_board = np.bincount((loads - drops).ravel(), chances.ravel(), size).astype(np.float64)
    left = np.arange(size, dtype=np.float64) * step
    returned = left.copy()
    dumps = []
    for index in np.unique(solution.dump_choice[solution.dump_choice != HOME]):
        dump, chosen = solution.problem.dumps[index], solution.dump_choice == index
        returned -= chosen * dump_costs(dump, left, step, 0.0)[1]
        edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
        ranges = [(float(left[first]), float(left[end - 1])) for first, end in edges]
        dumps.append(DumpOutcome(dump.stop.tank, min(1.0, float(on_board[chosen].sum())), ranges))
    return AllocationOutcome(stops, dumps, float(returned @ on_board))

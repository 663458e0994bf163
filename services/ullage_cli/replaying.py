"""From the words of `ullage replay` to an account, a what-if, a rebuild, or a feed to a live system."""

import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from ullage.base.clock import DAY, HOUR, moment
from ullage.errors import InputError
from ullage.files.values import time_reader
from ullage.network.model import Network
from ullage.readers.history.event_lines import is_log
from ullage.readers.history.history import History
from ullage_cli import wiring
from ullage_cli.histories import HistoryOptions, open_history
from ullage_cli.networks import open_network
from ullage_cli.output import notes, notice, print_json, print_line, progress
from ullage_cli.pages import print_page, subject_of, write_report
from ullage_cli.weather_notes import weather_days, weather_notes
from ullage_routing.policies import build_policy, check_name
from ullage_simulator.replay.account import Account, first_tick, replay_history, replay_log
from ullage_simulator.replay.accuracy import forecast_scores
from ullage_simulator.replay.hindsight import look_back
from ullage_simulator.replay.own_deliveries import check_model
from ullage_simulator.replay.past import first_day, reconstruct
from ullage_simulator.replay.playback import play, steps
from ullage_simulator.replay.review import Review
from ullage_simulator.replay.what_if import WhatIf, try_policy, usual_runs
from ullage_simulator.report.assumptions import assumptions
from ullage_simulator.report.html import check_writable
from ullage_simulator.report.page import counted, local
from ullage_simulator.report.replay import replay_page
from ullage_simulator.report.what_if import headline
from ullage_simulator.runs import Variant

_LONGEST_DAYS = 3660


@dataclass(frozen=True, kw_only=True)
class Replay:
    folder: Path
    files: Sequence[Path]
    options: HistoryOptions
    what_if: Sequence[str]
    policy: str | None
    plan: bool
    start: str | None
    end: str | None
    url: str | None
    speed: float | None
    facts_only: bool
    seed: int
    runs: int | None
    report: Path | None
    as_json: bool

    def run(self) -> None:
        policies = list(dict.fromkeys(name.strip() for listed in self.what_if for name in listed.split(",")))
        self._check(policies)
        network = open_network(self.folder)
        for name in policies:
            build_policy(name, network.settings)
        if self.policy:
            network = Variant(self.policy).applied(network)
        logs = [file for file in self.files if file.is_file() and is_log(file)]
        account = None
        if logs and not (self.facts_only or self.url or policies):
            if len(logs) < len(self.files) or self.policy or self.start or self.end or self.speed:
                raise InputError(f"{logs[0]}: a log is rebuilt as it stands, on its own; add --facts-only to change it")
            with progress("Rebuilding") as advance:
                account = replay_log(wiring.services(), logs, advance)
            network = account.network()
        with open_history(self.files, network, self.options) as history:
            period = self._period(history, account)
            if self.url:
                self._send(self.url, network, history, period)
                return
            review = self._review(network, history, period, account, policies)
            for note in weather_notes(weather_days(history), review.tanks, min(history.start, period[0]), period[1]):
                notice(note)
        page = replay_page(review, subject_of(self.files))
        if self.report:
            write_report(page, history, self.report)
        if self.as_json:
            document = review.document()
            document["skipped_rows"] = dict(history.skipped.counts)
            if review.what_if:
                document["what_if"] |= {
                    "headline": headline(review.what_if),
                    "assumptions": assumptions(review.what_if.past),
                }
            print_json(document | {"notes": notes()})
        else:
            print_page(page)

    def _check(self, policies: Sequence[str]) -> None:
        for name in [*policies, *filter(None, [self.policy])]:
            check_name(name)
        if self.speed is not None and not self.speed > 0:
            raise InputError(f"--speed must be more than 0, not {self.speed:g}")
        for option, given in {"--what-if": policies, "--policy": self.policy, "--report": self.report}.items():
            if given and self.url:
                raise InputError(f"{option} does not go with --url: the running system decides and reports for itself")
        if self.report:
            check_writable(self.report, self.files)

    def _time(self, option: str, text: str, history: History) -> float:
        try:
            return time_reader([text], date_order=self.options.date_order, zone=history.zone)(text).timestamp()
        except InputError as error:
            raise InputError(f"{option}: {error}") from None

    def _period(self, history: History, account: Account | None) -> tuple[float, float]:
        if not math.isfinite(history.start):
            if account:
                now = max((depot.now.timestamp() for depot in account.depots() if depot.now), default=0.0)
                return now, now
            raise InputError(f"{subject_of(self.files)}: no readings, tickets or positions to replay")
        start = max(history.start, self._time("--start", self.start, history)) if self.start else first_tick(history)
        end = min(history.end, self._time("--end", self.end, history)) if self.end else history.end
        span = f"the history runs from {local(history.start, history.zone)} to {local(history.end, history.zone)}"
        if start > end:
            raise InputError(f"there is nothing between --start and --end: {span}")
        if end - start > _LONGEST_DAYS * DAY:
            raise InputError(f"{span}, which is over ten years; give --start or --end")
        return start, end

    def _review(
        self,
        network: Network,
        history: History,
        period: tuple[float, float],
        account: Account | None,
        policies: list[str],
    ) -> Review:
        services, what_if = wiring.services(), None
        if policies:
            with progress("Replaying the real deliveries") as advance:
                pasts = sorted(look_back(history, network), key=lambda past: past.tank.id)
                period = period[0] if self.start else first_day(pasts, history, period[1]), period[1]
                advance(0.2)
                past = reconstruct(network, history, pasts, period)
                advance(0.7)
                what_if = WhatIf(past, check_model(past, self.seed))
        if account is None:
            with progress("Replaying") as advance:
                plan, speed = self.plan and not policies, self.speed or math.inf
                account = replay_history(services, network, history, period, plan=plan, speed=speed, progress=advance)
        review = Review(network, period, account, account.tanks(), what_if=what_if)
        with progress("Checking the forecasts") as advance:
            review.look_over(look_back(history, network, period[1]))
            advance(0.3)
            review.scores, review.tanks_scored = forecast_scores(services["estimation"], network, history, period)
        if what_if:
            seeds = range(self.seed, self.seed + (self.runs or usual_runs(what_if.past)))
            for name in policies:
                with progress(f"Trying {name}") as advance:
                    what_if.trials.append(try_policy(services, what_if.past, Variant(name), seeds, advance))
        return review

    def _send(self, url: str, network: Network, history: History, period: tuple[float, float]) -> None:
        from ullage.client import HttpSystem

        (start, end), speed = period, self.speed or math.inf
        with HttpSystem(url) as system, progress(f"Sending to {url}") as advance:
            clock = system.clock()
            if clock.clock == "wall":
                notice("the system keeps the wall clock, so it plans for today alone; --clock events follows history")
            elif clock.now and clock.now.timestamp() > start:
                notice(f"the system's clock is already at {local(clock.now, history.zone)}, and never goes back")
            # At a pace that someone can watch, the clock moves about once a second.
            every = min(HOUR, max(1.0, speed))
            with system.loading_history() if clock.clock == "wall" else nullcontext(True) as quiet:
                if not quiet:
                    notice("this token cannot pause plans and alerts while the history loads; a dispatcher's can")
                sent = play(
                    system,
                    steps(history.timeline(), network, start, end, every),
                    speed=speed,
                    ticks=clock.clock == "events",
                    after_tick=lambda time: advance((time - start) / max(end - start, 1.0)),
                )
            tours = system.tours()
        if self.as_json:
            print_json(
                {
                    "url": url,
                    "start": moment(start),
                    "end": moment(end),
                    "events": sent,
                    "tours": tours,
                    "notes": notes(),
                }
            )
        else:
            until = local(end, history.zone)
            print_line(
                f"Sent {counted(sent, 'event')} to {url}, up to {until}. It has {counted(len(tours), 'open tour')}."
            )

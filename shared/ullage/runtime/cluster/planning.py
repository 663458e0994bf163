"""Runs a worker's planning jobs beside its reading, one at a time, and feeds their results into `events`."""

import asyncio
import logging
import time
from contextlib import suppress

from ullage import events as ev
from ullage.events.codec import encode
from ullage.runtime.backend import UnavailableError
from ullage.runtime.cluster.faust_app import FaustLink
from ullage.runtime.cluster.health import Health
from ullage.runtime.cluster.log import Log
from ullage.runtime.cluster.outage import Outage
from ullage.runtime.cluster.recovery import Frontier
from ullage.runtime.cluster.share import Share
from ullage.runtime.cluster.store import Store
from ullage.runtime.cluster.topics import Outgoing
from ullage.runtime.jobs import JobProcess
from ullage.runtime.record import Record
from ullage.runtime.service import EVENTS, STAGES, Job, Planner, Proposer
from ullage.runtime.worker import Worker

logger = logging.getLogger(__name__)

_AGAIN_SECONDS = 30.0


class Planning:
    def __init__(self, link: FaustLink, log: Log, store: Store, health: Health) -> None:
        self._link, self._log, self._store, self._health = link, log, store, health
        self._turn, self._asking = asyncio.Lock(), asyncio.Lock()
        self._outage = Outage()
        self._planner = JobProcess()
        self._tasks: dict[Worker, tuple[Share, asyncio.Event, asyncio.Task[None]]] = {}

    def consider(self, share: Share, worker: Worker) -> None:
        """Call it whenever the depot's state has been loaded or saved."""
        if worker in self._tasks:
            self._tasks[worker][1].set()
        elif _asks(worker):
            changed = asyncio.Event()
            self._tasks[worker] = (share, changed, asyncio.create_task(self._answer(share, worker, changed)))
            self._health.plans_waiting.inc()

    def abandon(self, share: Share) -> None:
        for worker, (owner, _, task) in list(self._tasks.items()):
            if owner is share:
                task.cancel()
                self._done(worker)

    def close(self) -> None:
        """An unfinished plan is made again by whoever takes over: the request is in the state."""
        for _, _, task in self._tasks.values():
            task.cancel()
        self._planner.close()

    def _done(self, worker: Worker) -> None:
        del self._tasks[worker]
        self._health.plans_waiting.dec()

    async def _answer(self, share: Share, worker: Worker, changed: asyncio.Event) -> None:
        answered: str | None = None
        proposal = b""
        while _asks(worker):
            try:
                await self._catch_up(share)
                async with self._turn:
                    if job := worker.job(unless=answered):
                        proposal = encode(Record(depot=worker.depot, events=[await self._run(job, worker.depot)]))
                        answered = job.id
                if proposal and _asks(worker):
                    outgoing = Outgoing(EVENTS, worker.depot.encode(), proposal, time.time())
                    await self._link.send([(share.partition, outgoing)])
                self._outage.end()
                await _until_answered(worker, answered, changed)
            except UnavailableError as error:
                self._outage.begin(error)
                await asyncio.sleep(1)
            except Exception:
                logger.exception("planning for depot %s failed", worker.depot, extra={"depot": worker.depot})
                self._health.plan_failures.inc()
                await asyncio.sleep(_AGAIN_SECONDS)
        self._done(worker)

    async def _catch_up(self, share: Share) -> None:
        """Wait until the log is read to its end: after a crash or in a rebuild, it may already hold the plan."""
        chain = [*(name for name, stage in STAGES.items() if not stage.last), share.stage.service]
        frontier = Frontier(self._log, self._store, chain, [share.partition])
        pause = 0.005
        while True:
            async with self._asking:  # one thread of the pool, however many depots wait
                if await asyncio.to_thread(frontier.passed):
                    return
            await asyncio.sleep(pause := min(2 * pause, 0.5))

    async def _run(self, job: Job, depot: str) -> ev.Event:
        started = time.monotonic()
        try:
            result = await asyncio.to_thread(self._planner.run, job)
        except asyncio.CancelledError:
            self._planner.close()
            self._planner = JobProcess()
            raise
        assert result is not None
        seconds = time.monotonic() - started
        self._health.plan_seconds.observe(seconds)
        logger.info("planned depot %s in %.2f s", depot, seconds, extra={"depot": depot, "plan": job.id})
        return result


def _asks(worker: Worker) -> bool:
    service = worker.service
    return isinstance(service, Planner) and isinstance(service, Proposer) and service.awaits_verdict()


async def _until_answered(worker: Worker, job: str | None, changed: asyncio.Event) -> None:
    """Wait for the verdict, another job, or the time to send the result again."""
    with suppress(TimeoutError):
        async with asyncio.timeout(_AGAIN_SECONDS):
            while _asks(worker) and not worker.job(unless=job):
                changed.clear()
                await changed.wait()

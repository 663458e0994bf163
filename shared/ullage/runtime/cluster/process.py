"""A worker process: one service, for whichever partitions its group gives it.

Per batch, in this order:

1. Compute the outputs.
2. Send them, and wait for the broker's acknowledgement.
3. Store the changed rows and the next offset in one compare-and-set.

A crash before 3 repeats the batch, and readers drop the repeated outputs by their numbers. If 3 is refused, the
stored state is the truth: the partition is loaded again and read from the stored offset. Step 3 of a large batch runs
in a thread, beside steps 1 and 2 of the next.

Step 1 works through bulk readings a few depots at a time. An urgent record that arrives meanwhile, such as a truck's
position, joins the batch: its depot is computed next and its outputs are sent at once.
"""

import asyncio
import logging
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial

from aiokafka.errors import KafkaError

from ullage.runtime.backend import UnavailableError
from ullage.runtime.cluster.faust_app import FaustLink
from ullage.runtime.cluster.health import Health
from ullage.runtime.cluster.log import Log
from ullage.runtime.cluster.planning import Planning
from ullage.runtime.cluster.recovery import TrimmedError, check_offset, prepare
from ullage.runtime.cluster.settings import ClusterSettings
from ullage.runtime.cluster.share import Batch, Share
from ullage.runtime.cluster.store import FencedError, Meta, Store
from ullage.runtime.cluster.topics import DEAD_LETTERS, Outgoing
from ullage.runtime.collection import collect_seldom
from ullage.runtime.service import Factory, Snapshot, Stage

logger = logging.getLogger(__name__)

_REVIEW_SECONDS = 1.0
_STALLED_REVIEWS = 3
_LEAVE_SECONDS = 10.0
_STEP_EVENTS = 300
"""About 5 ms of readings: how long an urgent record may have to wait for other depots."""
_OPEN_SECONDS = 1.0
"""How long urgent records may keep joining a batch. The limit ensures that it ends and is saved."""
_LARGE_BATCH = 200
"""In events. For a smaller batch, saving in a thread costs more than it gains."""


def run_worker(
    stage: Stage, factory: Factory, settings: ClusterSettings, *, host: str, port: int, snapshot: Snapshot | None = None
) -> None:
    """Until SIGTERM or SIGINT. It outlasts any absence of Kafka or Redis, and raises on anything unexpected.

    `UnavailableError` means that Faust has given up on the broker. It cannot be started twice in one process.
    With `snapshot`, it catches up where retention has removed what it had yet to read.
    """
    health = Health(stage.service)
    health.serve(host, port)
    collect_seldom()
    # By default, a long computation would hold up each step of Faust's fetching thread for 5 ms.
    sys.setswitchinterval(0.001)
    loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)

    async def main() -> None:
        await _Process(stage, factory, settings, health, snapshot).run()

    try:
        loop.run_until_complete(main())
    finally:
        loop.remove_signal_handler(signal.SIGTERM)


class _Process:
    def __init__(
        self, stage: Stage, factory: Factory, settings: ClusterSettings, health: Health, snapshot: Snapshot | None
    ) -> None:
        self._stage, self._factory, self._health, self._snapshot = stage, factory, health, snapshot
        self._saver = ThreadPoolExecutor(1, "save")
        self._saving: dict[Share, asyncio.Task[None]] = {}
        self._log, self._store, self._link = Log(settings), Store(settings), FaustLink(settings, stage)
        self._planning = Planning(self._link, self._log, self._store, health)
        self._meta: Meta | None = None
        self._shares: dict[int, Share] = {}
        self._unsent: dict[Share, list[Outgoing]] = {}
        """The shares with a batch under way, and their outputs that are yet to be sent."""
        self._stalls: dict[int, int] = {}
        self._stopping = False

    async def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._stop)
        starting: asyncio.Task[None] | None = None
        review_at = 0.0
        threading.Thread(target=self._show_alive, daemon=True).start()
        try:
            while not self._stopping:
                self._health.beat()
                self._check_faust(starting)
                try:
                    if time.monotonic() >= review_at or self._link.rebalanced:
                        await self._review()
                        review_at = time.monotonic() + _REVIEW_SECONDS
                        self._health.outage.end()
                    starting = starting or asyncio.create_task(self._link.app.start())
                    await self._link.wait(max(0.0, review_at - time.monotonic()))
                    await self._process()
                except UnavailableError as error:
                    self._health.outage.begin(error)
                    review_at = 0.0
                    await asyncio.sleep(1)
            await self._saves_ended(list(self._saving))
        finally:
            self._planning.close()
            if starting and not self._link.app.crashed:
                with suppress(Exception):
                    await asyncio.wait([asyncio.create_task(self._link.app.stop())], timeout=_LEAVE_SECONDS)
        logger.info("stopped")

    def _show_alive(self) -> None:
        """From a thread, so that a long batch is not taken for a dead worker."""
        while not self._stopping:
            if self._health.joined and not self._health.stuck:
                with suppress(UnavailableError):
                    self._store.show_alive(self._stage.service, self._log.settings.silent_seconds)
            time.sleep(_REVIEW_SECONDS)

    def _stop(self) -> None:
        logger.info("stopping after this batch")
        self._stopping = True
        self._link.wake.set()

    def _check_faust(self, starting: asyncio.Task[None] | None) -> None:
        cause = self._link.app.crash_reason or (starting.exception() if starting and starting.done() else None)
        if isinstance(cause, KafkaError | OSError):
            raise UnavailableError(f"the connection to Kafka has failed for good: {cause!r}")
        if cause:
            raise RuntimeError("Faust has crashed") from cause

    async def _review(self) -> None:
        """Match the shares to the group's assignment and to what Redis holds, which an idle worker would not notice."""
        link = self._link
        await self._saves_ended(list(self._saving))
        if self._meta is None or self._store.meta() != self._meta:
            meta = await asyncio.to_thread(prepare, self._log, self._store)
            for warning in await asyncio.to_thread(self._log.check_topics):
                logger.warning("%s", warning)
            self._meta = meta
        rebalanced, link.rebalanced = link.rebalanced, False
        assigned = link.assignment()
        self._health.joined = assigned is not None
        cursors = self._store.cursors(self._stage.service)
        for partition, share in list(self._shares.items()):
            if assigned is not None and partition not in assigned:
                self._drop(share)
            elif cursors.get(partition) != share.cursor:
                self._fenced(share)
            elif rebalanced:
                link.seek(partition, share.cursor.offset)
            elif assigned:
                await self._watch(share)
        for partition in sorted((assigned or set()) - self._shares.keys()):
            with suppress(FencedError):
                await self._adopt(partition, self._meta)
        self._health.partitions.set(len(self._shares))
        self._health.lag.set(sum(max(0, (link.end(p) or 0) - s.cursor.offset) for p, s in self._shares.items()))

    async def _adopt(self, partition: int, meta: Meta) -> None:
        self._health.beat()
        share = await asyncio.to_thread(
            Share,
            self._stage,
            self._factory,
            self._log,
            self._store,
            partition,
            meta.partitions,
            catch_up=bool(self._snapshot),
        )
        if share.missed and self._snapshot:
            outgoing = await asyncio.to_thread(share.catch_up, self._snapshot)
            await self._link.send([(partition, message) for message in outgoing])
            share.save()
        offset = share.cursor.offset
        self._shares[partition], self._stalls[partition] = share, 0
        self._link.seek(partition, offset)
        for worker in share.workers.values():
            self._planning.consider(share, worker)
        logger.info("reading partition %d from %d", partition, offset, extra={"partition": partition, "offset": offset})

    async def _watch(self, share: Share) -> None:
        """Seek again in a partition that is stuck before its end: Faust dropped messages, or the log has changed."""
        partition, offset = share.partition, share.cursor.offset
        self._stalls[partition] = 0 if self._link.end(partition) == offset else self._stalls[partition] + 1
        if not self._stalls[partition] or self._stalls[partition] % _STALLED_REVIEWS:
            return
        try:
            end = await asyncio.to_thread(check_offset, self._log, self._store, self._stage.service, partition, offset)
        except TrimmedError:
            self._drop(share)  # Loading it again catches up, or raises this.
            return
        if self._stalls[partition] > _STALLED_REVIEWS:
            found = self._log.read(self._stage.reads, {partition: range(offset, end)})
            first = await asyncio.to_thread(lambda: next((message.offset for _, message in found), end))
            if first > offset:
                share.pass_over(first)
                self._save(share)
        self._link.seek(partition, share.cursor.offset)

    def _drop(self, share: Share) -> None:
        self._unsent.pop(share, None)
        if self._shares.get(share.partition) is share:
            del self._shares[share.partition]
            self._planning.abandon(share)

    def _fenced(self, share: Share) -> None:
        logger.warning("the stored state of partition %d is not as last seen here; loading it", share.partition)
        self._health.reloads.inc()
        self._drop(share)

    async def _process(self) -> None:
        """One batch for each partition that has messages waiting."""
        open_until = time.monotonic() + _OPEN_SECONDS
        try:
            self._admit(urgent_only=False)
            while self._unsent:
                for share in (urgent := [share for share in self._unsent if share.has_urgent]):
                    self._step(share, share.compute_urgent)
                if not urgent:
                    self._bulk_step()
                await self._send([share for share in self._unsent if share.done or share in urgent])
                for share in [share for share in self._unsent if share.done]:
                    await self._finish(share)
                if self._unsent and time.monotonic() < open_until:
                    await self._link.receive()
                    self._admit(urgent_only=True)
        finally:
            # Their memory is ahead of what is stored.
            for share in list(self._unsent):
                self._drop(share)

    def _admit(self, *, urgent_only: bool) -> None:
        for partition, messages in self._link.take(urgent_only=urgent_only).items():
            share = self._shares.get(partition)
            if share and any(message.offset == share.offset for message in messages):
                self._unsent.setdefault(share, [])
                self._step(share, partial(share.admit, messages))

    def _bulk_step(self) -> None:
        left = _STEP_EVENTS
        # Views change only with a save, so a partition that someone is waiting for is finished first.
        for share in sorted(self._unsent, key=lambda share: not share.batch.urgent):
            before = share.batch.events
            self._step(share, partial(share.compute_some, left))
            left -= share.batch.events - before

    def _step(self, share: Share, work: Callable[[], list[Outgoing]]) -> None:
        try:
            self._unsent[share] += work()
        except FencedError:
            self._fenced(share)

    async def _send(self, shares: list[Share]) -> None:
        outgoing = [(share.partition, message) for share in shares for message in self._unsent[share]]
        self._unsent |= {share: [] for share in shares}
        if outgoing:
            await self._link.send(outgoing)
            self._health.dead_letters.inc(sum(message.topic == DEAD_LETTERS for _, message in outgoing))

    async def _finish(self, share: Share) -> None:
        await self._saves_ended([share])
        if share not in self._unsent:  # Its previous save has failed.
            return
        saved = partial(self._saved, share, share.batch)
        if share.batch.events > _LARGE_BATCH and (saving := share.save(self._saver)):
            self._saving[share] = asyncio.create_task(self._after(share, saving, saved))
        elif self._save(share):
            saved()
        self._unsent.pop(share, None)

    async def _after(self, share: Share, saving: Future[None], saved: Callable[[], None]) -> None:
        try:
            await asyncio.wrap_future(saving)
        except FencedError:
            self._fenced(share)
        except UnavailableError as error:
            self._drop(share)
            self._health.outage.begin(error)
        else:
            saved()

    async def _saves_ended(self, shares: list[Share]) -> None:
        for share in shares:
            if task := self._saving.pop(share, None):
                await task

    def _save(self, share: Share) -> bool:
        try:
            share.save()
        except FencedError:
            self._fenced(share)
            return False
        return True

    def _saved(self, share: Share, batch: Batch) -> None:
        self._stalls[share.partition] = 0
        self._health.events.inc(batch.events)
        self._health.out_of_turn.inc(batch.out_of_turn)
        now = time.time()
        for arrived in batch.arrivals:
            self._health.age.observe(max(0.0, now - arrived))
        for depot in batch.changes if self._shares.get(share.partition) is share else ():
            self._planning.consider(share, share.workers[depot])

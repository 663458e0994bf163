"""Runs planning jobs in a process of their own, so that a long or crashing search delays no estimate or instruction."""

import contextlib
import logging
import os
import pickle
import subprocess
import sys
import threading
import time

from ullage import events as ev
from ullage.events.codec import decode_event, encode
from ullage.runtime.service import Job

log = logging.getLogger(__name__)

_TRIES = 2


class JobProcess:
    """One job at a time. The process starts with the first, and ends when its parent does."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._closed = False

    def run(self, job: Job) -> ev.Event | None:
        """Blocks until there is an answer. None only after `close`."""
        failure: Exception | None = None
        for _ in range(_TRIES):
            started = time.monotonic()
            try:
                return self._ask(job)
            except Exception as error:
                self._end_child()
                if self._closed:
                    return None
                if time.monotonic() - started >= job.most_seconds:
                    log.error("the planning process was stopped on %s", job.id)
                    return job.give_up(f"Planning was stopped after {job.most_seconds:,.0f} seconds.")
                log.exception("the planning process failed on %s", job.id)
                failure = error
        return job.give_up(f"The planning process failed ({type(failure).__name__}).")

    def _ask(self, job: Job) -> ev.Event:
        if self._closed:
            raise EOFError
        child = self._child = self._child or subprocess.Popen(
            # -P keeps the working folder off the module path; a process group of its own keeps Ctrl-C from it.
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            process_group=0,
        )
        assert child.stdin and child.stdout
        # A search that never ends would leave this depot, and those behind it, without a plan for good.
        watchdog = threading.Timer(job.most_seconds, child.kill)
        watchdog.daemon = True
        watchdog.start()
        try:
            child.stdin.write(pickle.dumps(job.run))
            child.stdin.flush()
            answer: ev.Event = decode_event(child.stdout.readline())
        finally:
            watchdog.cancel()
        return answer

    def _end_child(self) -> None:
        child, self._child = self._child, None
        if child:
            child.kill()
            with contextlib.suppress(OSError), child:
                pass

    def close(self) -> None:
        self._closed = True
        if child := self._child:
            child.kill()
            child.wait()


def _serve() -> None:
    if hasattr(os, "nice"):
        os.nice(10)
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            answers.write(encode(pickle.load(sys.stdin.buffer)()) + b"\n")
            answers.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()

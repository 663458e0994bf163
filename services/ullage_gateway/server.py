"""Puts a gateway on a port."""

import logging
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

import anyio.to_thread
import uvicorn

from ullage.errors import InputError
from ullage.runtime.backend import UnavailableError
from ullage.runtime.collection import collect_seldom
from ullage_gateway.access.guard import Guard, is_loopback
from ullage_gateway.app import create_app
from ullage_gateway.express import Express
from ullage_gateway.feeds.start import prepare_feeds
from ullage_gateway.gateway import Gateway
from ullage_gateway.history import HistoryLoader
from ullage_gateway.refill import fill_new_archive

if sys.platform == "win32":
    from asyncio import run as run_loop
else:  # It sends an answer's head and body in one system call.
    from uvloop import run as run_loop

log = logging.getLogger(__name__)

_REQUEST_THREADS = 200
"""A request that waits for its effect holds one."""
_DRAIN_SECONDS = 10


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise InputError(f"cannot listen on {host} port {port}: {getattr(error, 'strerror', error)}") from None
    # Accepted sockets inherit it; without it, small answers wait 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _check_protected(gateway: Gateway) -> None:
    host = gateway.options.host
    # If the store is away, its tokens cannot be counted. Off loopback the guard admits nobody without one anyway.
    with suppress(UnavailableError):
        if not is_loopback(host) and not gateway.tokens.required():
            raise InputError(
                f"with no token set, the gateway serves loopback only; set ULLAGE_TOKEN to listen on {host}"
            )


@contextmanager
def serving(gateway: Gateway) -> Iterator[str]:
    """Starts the gateway and serves it from a thread; yields its address. Port 0 takes a free one."""
    _check_protected(gateway)
    host = gateway.options.host
    app = create_app(gateway)
    feeds = prepare_feeds(app.state.feeds, gateway, app.state.inbox, app.state.leases)
    feeds += [app.state.leases.run, app.state.roads.run, app.state.corrector.run]
    feeds += [HistoryLoader(gateway, app.state.leases).run, partial(fill_new_archive, gateway)]
    config = uvicorn.Config(
        # Outside FastAPI, whose own layers cost as much as taking in a reading.
        Guard(Express(app, gateway, app.state.inbox), gateway),
        log_config=None,
        log_level="warning",
        access_log=False,
        lifespan="off",
        server_header=False,
        timeout_keep_alive=75,
        timeout_graceful_shutdown=_DRAIN_SECONDS,
    )
    server = uvicorn.Server(config)
    # The default lets a busy service thread hold up each step of a request for 5 ms.
    sys.setswitchinterval(0.001)

    async def serve() -> None:
        anyio.to_thread.current_default_thread_limiter().total_tokens = _REQUEST_THREADS
        await server.serve([listener])

    with _listen(host, gateway.options.port) as listener:
        port = listener.getsockname()[1]
        gateway.start()
        for feed in feeds:
            gateway.in_background(feed)
        thread = threading.Thread(target=run_loop, args=(serve(),), daemon=True)
        thread.start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{port}"
        finally:
            server.should_exit = True
            thread.join()
            gateway.stop()


def serve_until_stopped(gateway: Gateway) -> None:
    """On SIGTERM or Ctrl-C, requests under way are finished first. SIGHUP has the folder read again."""
    stop = threading.Event()
    collect_seldom()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: gateway.folder_sync.asked.set())
    with serving(gateway) as url:
        log.info("serving on %s", url)
        while not stop.wait(0.5):
            pass

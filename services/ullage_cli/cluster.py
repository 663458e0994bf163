"""Wires the processes of a cluster."""

import logging
import os
import signal
import sys
import time
from contextlib import closing
from typing import TYPE_CHECKING

from ullage.base.logs import configure_logging
from ullage.errors import InputError
from ullage.runtime.backend import UnavailableError
from ullage.runtime.cluster.settings import read_settings
from ullage.runtime.service import STAGES, Factory, Snapshot

if TYPE_CHECKING:
    from ullage.network.model import Network
    from ullage_gateway.gateway import Options

logger = logging.getLogger(__name__)


def serve_worker(service: str, factory: Factory, host: str, port: int, snapshot: Snapshot | None = None) -> None:
    """Run one service's worker until it is stopped.

    It ends the process itself, as Faust can leave a thread behind that would keep it alive.
    """
    settings = read_settings()
    configure_logging(service)
    from ullage.runtime.cluster.process import run_worker

    status = 0
    try:
        run_worker(STAGES[service], factory, settings, host=host, port=port, snapshot=snapshot)
    except UnavailableError as error:
        logger.warning("%s; starting again", error)
        time.sleep(1)
        os.execv(sys.executable, sys.orig_argv)
    except InputError as error:
        logger.error("%s", error)
        status = 2
    except Exception:
        logger.exception("stopping on an unexpected error; nothing is lost, and another worker can take over")
        status = 1
    os._exit(status)


def serve_gateway(network: "Network | InputError", options: "Options") -> None:
    settings = read_settings()
    configure_logging("gateway")
    from ullage.runtime.cluster.backend import ClusterBackend
    from ullage.runtime.cluster.ingress import consume_ingress
    from ullage.runtime.cluster.topics import INGRESS
    from ullage_gateway.gateway import Gateway
    from ullage_gateway.server import serve_until_stopped

    with closing(ClusterBackend(settings)) as backend:
        gateway = Gateway(backend, network, options)

        def read_ingress() -> None:
            while not gateway.ready.is_set() and not gateway.stopping.wait(0.2):
                pass
            consume_ingress(backend, lambda raw: gateway.sort_unanswerable(raw, INGRESS), gateway.stopping)

        def stop_on_fault() -> None:
            while not gateway.stopping.wait(1):
                if backend.fault:
                    signal.raise_signal(signal.SIGTERM)

        gateway.in_background(read_ingress)
        gateway.in_background(stop_on_fault)
        serve_until_stopped(gateway)
        if backend.fault:
            raise backend.fault

"""A cluster's processes on loopback, under a prefix of their own."""

import json
import os
import secrets
import signal
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import httpx
import redis
from kafka import KafkaAdminClient, TopicPartition
from tests.cluster.servers import free_port, wait_until

from ullage.runtime.cluster.log import Log
from ullage.runtime.cluster.settings import read_settings
from ullage.runtime.cluster.topics import TOPICS
from ullage.runtime.service import STAGES

ROOT = Path(__file__).parents[2]
ULLAGE = (sys.executable, "-m", "ullage_cli")
SESSION_SECONDS = 3


class Process:
    def __init__(self, service, command, environment, log, port):
        self.service, self.log, self.url = service, log, f"http://127.0.0.1:{port}"
        self._command, self._environment = [*map(str, command)], environment
        self._http = httpx.Client(timeout=60, trust_env=False, verify=False, headers={"Connection": "close"})
        self.start()

    def start(self):
        with self.log.open("ab") as output:
            self.child = subprocess.Popen(
                self._command, env=self._environment, cwd=self.log.parent, stdout=output, stderr=output
            )

    def kill(self):
        self.child.kill()
        self.child.wait()

    def terminate(self):
        self.child.terminate()
        return self.child.wait(120)

    def freeze(self):
        self.child.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.child.send_signal(signal.SIGCONT)

    def get(self, path, **options):
        return self._http.get(self.url + path, **options)

    def ready(self):
        assert self.child.poll() is None, f"{self.service} has ended:\n{self.log.read_text()[-3000:]}"
        with suppress(httpx.TransportError):
            return self.get("/readyz").status_code == 200

    def metric(self, name):
        lines = self.get("/metrics").text.splitlines()
        return sum(float(line.rpartition(" ")[2]) for line in lines if line.startswith((f"{name} ", f"{name}{{")))

    def messages(self):
        return [json.loads(line)["message"] for line in self.log.read_text().splitlines()]


class Cluster:
    """`worker` is the command before a service's name."""

    def __init__(self, kafka, redis, folder, *, worker=(*ULLAGE, "run"), **settings):
        self.kafka, self.redis, self.folder, self._worker = kafka, redis, Path(folder), worker
        own = {
            "kafka": kafka.address,
            "redis": redis.address,
            "prefix": f"test-{secrets.token_hex(4)}",
            "partitions": 4,
            "session_seconds": SESSION_SECONDS,
        } | settings
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith("ULLAGE_")}
        self.environment |= {f"ULLAGE_{name.upper()}": str(value) for name, value in own.items()}
        path = os.pathsep.join(filter(None, (str(ROOT), os.environ.get("PYTHONPATH"))))
        self.environment |= {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        self.settings = read_settings(self.environment)
        self.log = Log(self.settings)
        self.processes = []

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        for process in self.processes:
            process.kill()
            if failure:
                print(f"--- {process.log.name}\n{process.log.read_text()[-3000:]}", file=sys.stderr)
        self.log.close()
        with suppress(Exception):
            self.empty_redis()
            self.delete_topics()

    def delete_topics(self):
        with closing(KafkaAdminClient(**self.log.connection)) as admin:
            admin.delete_topics([self.settings.topic(topic) for topic in TOPICS])

    def empty_redis(self):
        """Of this cluster's keys, at one stroke."""
        with redis.Redis.from_url(self.settings.redis, password=self.settings.redis_password) as client:
            script = "for _, key in ipairs(redis.call('KEYS', ARGV[1])) do redis.call('DEL', key) end"
            client.eval(script, 0, f"{self.settings.prefix}:*")

    def trim(self, topic, ends=None):
        """As retention would, of all that it holds or up to these offsets."""
        ends = ends or self.log.ends(topic, range(self.settings.partitions))
        with closing(KafkaAdminClient(**self.log.connection)) as admin:
            admin.delete_records({TopicPartition(self.settings.topic(topic), p): end for p, end in ends.items()})

    def spawn(self, service, command, port, **environment):
        log = self.folder / f"{service}-{len(self.processes)}.log"
        self.processes.append(Process(service, command, self.environment | environment, log, port))
        return self.processes[-1]

    def add_worker(self, service, *options):
        port = free_port()
        return self.spawn(service, [*self._worker, service, "--port", port, *options], port)

    def add_workers(self):
        return {service: self.add_worker(service) for service in STAGES}

    def add_gateway(self, network, *options, **environment):
        port = free_port()
        return self.spawn(
            "gateway", [*ULLAGE, "run", "gateway", network, "--port", port, *options], port, **environment
        )

    def wait_ready(self):
        def all_ready():
            # Every one is asked, since a gateway would wait for ever for a worker that has ended.
            answers = [process.ready() for process in self.processes]
            return all(answers) or time.sleep(0.4)

        wait_until(all_ready, "every process to be ready")

    def read(self, topic):
        """Every message that the topic holds, as JSON."""
        partitions = range(self.settings.partitions)
        spans = {partition: range(end) for partition, end in self.log.ends(topic, partitions).items()}
        return [json.loads(message.value) for _, message in self.log.read(topic, spans)]

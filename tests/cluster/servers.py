"""Real Kafka, Redis and PostgreSQL servers on loopback, for the tests and the benchmarks.

Kafka and Redis are each the first of: the address in ULLAGE_TEST_KAFKA or ULLAGE_TEST_REDIS; a container, with
ULLAGE_TEST_CONTAINERS=1; a process of our own. Only our own can be stopped and started.
"""

import base64
import os
import select
import shutil
import signal
import socket
import socketserver
import subprocess
import tempfile
import threading
import time
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import redis

KAFKA_VERSION = "4.2.0"
SASL_USER, SASL_PASSWORD = "ullage", "test-only"

_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>ullage</groupId><artifactId>test-broker</artifactId><version>1</version>
  <dependencies>
    <dependency><groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
      <version>{KAFKA_VERSION}</version></dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-api</artifactId><version>2.0.17</version></dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>2.0.17</version></dependency>
  </dependencies>
</project>
"""
_QUICK_JVM = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData", "-Xms128m", "-Xmx512m"]


class MissingError(Exception):
    """This machine cannot do what is asked; the message says what it lacks."""


def free_port():
    """Below the range from which clients get theirs, so that it is still free when a server restarts."""
    while True:
        port = 10_000 + int.from_bytes(os.urandom(2)) % 20_000
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port


def wait_until(condition, what, seconds=420):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.1)
    return result


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _tool(name):
    if not (path := shutil.which(name)):
        raise MissingError(f"{name} is not on the PATH")
    return path


def _kafka_jars():
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ullage" / f"kafka-{KAFKA_VERSION}"
    if not cache.is_dir():
        cache.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache.parent) as work:
            Path(work, "pom.xml").write_text(_POM)
            goal = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
            command = [_tool("mvn"), "-q", "-B", goal, "-DincludeScope=runtime", "-DoutputDirectory=jars"]
            fetch = subprocess.run(command, cwd=work, capture_output=True, text=True, check=False)
            if fetch.returncode:
                raise MissingError(f"mvn could not fetch Apache Kafka: {fetch.stdout[-300:]}")
            with suppress(OSError):  # another test process was first
                Path(work, "jars").rename(cache)
    return cache


class Given:
    """A server that someone else runs."""

    process = secure_address = None

    def __init__(self, address):
        self.address = address

    def stop(self):
        raise MissingError("this test stops a server, which it can do only to one that it started")


class _Own:
    process = user = None

    def start(self):
        self.launch()
        self.wait()

    def launch(self):
        with (self.folder / "output.log").open("ab") as output:
            self.process = subprocess.Popen(self.command, cwd=self.folder, user=self.user, stdout=output, stderr=output)

    def wait(self):
        wait_until(self._up, f"{self.command[0]} to start")

    def _up(self):
        if self.process.poll() is not None:
            raise RuntimeError((self.folder / "output.log").read_text()[-3000:])
        return self.answers()

    def stop(self):
        """As in a crash."""
        if self.process:
            self.process.kill()
            self.process.wait()


class Redis(_Own):
    def __init__(self, folder, options=("--appendonly", "yes"), password=None):
        self.folder = folder
        port = free_port()
        self.address = f"redis://127.0.0.1:{port}/0"
        self.command = [_tool("redis-server"), *options, "--bind", "127.0.0.1", "--port", str(port), "--dir", folder]
        self.command += ["--save", "", "--repl-diskless-sync-delay", "0"]
        self.command += ["--requirepass", password] if password else []
        self.client = redis.Redis(host="127.0.0.1", port=port, password=password, retry=None)

    def answers(self):
        with suppress(redis.ConnectionError):
            return self.client.ping()


class Postgres(_Own):
    def __init__(self, folder):
        self.folder = folder
        found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), reverse=True)]
        if not (initdb := next(filter(None, found), None)):
            raise MissingError("PostgreSQL's initdb is not on the PATH")
        # It refuses to run as root.
        self.user = "nobody" if os.geteuid() == 0 else None
        if self.user:
            shutil.chown(folder, self.user)
        setup = [initdb, "-D", "data", "-U", "ullage", "--auth=trust", "--no-sync", "-E", "UTF8"]
        subprocess.run(setup, cwd=folder, user=self.user, check=True, capture_output=True)
        port = free_port()
        self.address = f"postgresql://ullage@127.0.0.1:{port}/postgres"
        self.command = [Path(initdb).resolve().with_name("postgres"), "-D", "data", "-p", str(port), "-k", ""]
        self.command += ["-h", "127.0.0.1"]

    def answers(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self.address, connect_timeout=2):
            return True

    def stop(self):
        """Its immediate shutdown, which ends its children too."""
        if self.process:
            self.process.send_signal(signal.SIGQUIT)
            self.process.wait()


@contextmanager
def relay(target_port):
    """One address in front of several servers. A connection stays with the one that it was first given to."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", target_port())) as server, suppress(OSError):
                other = {self.request: server, server: self.request}
                while data := (ready := select.select(list(other), [], [])[0][0]).recv(65536):
                    other[ready].sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as front:
        front.daemon_threads = True
        threading.Thread(target=front.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield front.server_address[1]
        finally:
            front.shutdown()


def back_up(server, path):
    subprocess.run([_tool("redis-cli"), "-u", server.address, "--rdb", path], check=True, capture_output=True)


def restore(server, path):
    """Of a stopped server. With append-only files on, Redis would pass over a snapshot, so it starts with them off."""
    shutil.rmtree(server.folder / "appendonlydir", ignore_errors=True)
    shutil.copy(path, server.folder / "dump.rdb")
    usual, server.command = server.command, [*server.command, "--appendonly", "no"]
    server.start()
    server.command = usual
    server.client.config_set("appendonly", "yes")


def _cluster_id():
    return base64.urlsafe_b64encode(b"u" + uuid.uuid4().bytes[1:]).decode().rstrip("=")


class Kafka(_Own):
    """Apache Kafka in KRaft mode. Where openssl is at hand, `secure_address` wants TLS and a password."""

    def __init__(self, folder, node=0, controllers=None, cluster_id=None):
        """`controllers` are the addresses of every node's, where there are several."""
        self.folder = folder
        controllers = controllers or [f"127.0.0.1:{free_port()}"]
        java = [_tool("java"), *_QUICK_JVM, "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"]
        java += ["-cp", f"{_kafka_jars()}/*"]
        self.address, controller = f"127.0.0.1:{free_port()}", controllers[node]
        self.secure_address = f"127.0.0.1:{free_port()}" if shutil.which("openssl") else None
        listeners = f"PLAINTEXT://{self.address}" + (f",SASL_SSL://{self.secure_address}" * bool(self.secure_address))
        settings = {
            "process.roles": "broker,controller",
            "node.id": node + 1,
            "controller.quorum.voters": ",".join(f"{n}@{address}" for n, address in enumerate(controllers, 1)),
            "controller.listener.names": "CONTROLLER",
            "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL",
            "listeners": f"{listeners},CONTROLLER://{controller}",
            "advertised.listeners": listeners,
            "log.dirs": folder / "data",
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": len(controllers),
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "log.cleaner.dedupe.buffer.size": 2_000_000,
            "log.index.size.max.bytes": 100_000,
            "metadata.max.idle.interval.ms": 0,
        } | (self._security() if self.secure_address else {})
        (folder / "server.properties").write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        cluster_id = cluster_id or _cluster_id()
        format_storage = ["kafka.tools.StorageTool", "format", "-t", cluster_id, "-c", "server.properties"]
        formatted = subprocess.run([*java, *format_storage], cwd=folder, check=False, capture_output=True, text=True)
        assert formatted.returncode == 0, formatted.stdout + formatted.stderr
        self.command = [*java, "kafka.Kafka", "server.properties"]

    def _security(self):
        self.certificate, key = self.folder / "certificate.pem", self.folder / "key.pem"
        request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
        subprocess.run([*request.split(), "-keyout", key, "-out", self.certificate], check=True, capture_output=True)
        (self.folder / "keystore.pem").write_text(key.read_text() + self.certificate.read_text())
        login = "org.apache.kafka.common.security.plain.PlainLoginModule"
        return {
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": self.folder / "keystore.pem",
            "sasl.enabled.mechanisms": "PLAIN",
            "listener.name.sasl_ssl.plain.sasl.jaas.config": f'{login} required user_{SASL_USER}="{SASL_PASSWORD}";',
        }

    def answers(self):
        from kafka import KafkaAdminClient
        from kafka.errors import KafkaError

        with suppress(OSError, KafkaError):
            socket.create_connection(("127.0.0.1", int(self.address.rpartition(":")[2])), 1).close()
            KafkaAdminClient(bootstrap_servers=self.address, bootstrap_timeout_ms=2000).close()
            return True


class Brokers:
    """Three Kafka nodes, each a broker and a controller."""

    def __init__(self, folder):
        controllers, name = [f"127.0.0.1:{free_port()}" for _ in range(3)], _cluster_id()
        self.nodes = [Kafka(Path(tempfile.mkdtemp(dir=folder)), node, controllers, name) for node in range(3)]
        self.address = ",".join(node.address for node in self.nodes)

    def start(self):
        for node in self.nodes:  # None answers before a majority runs.
            node.launch()
        for node in self.nodes:
            node.wait()

    def stop(self):
        for node in self.nodes:
            node.stop()


@contextmanager
def running(kind, **options):
    with tempfile.TemporaryDirectory(prefix="ullage-") as folder:
        server = kind(Path(folder), **options)
        try:
            server.start()
            yield server
        finally:
            server.stop()


@contextmanager
def kafka_server():
    if address := os.environ.get("ULLAGE_TEST_KAFKA"):
        yield Given(address)
    elif os.environ.get("ULLAGE_TEST_CONTAINERS"):
        from testcontainers.kafka import KafkaContainer

        container = KafkaContainer().with_kraft().with_env("KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS", "1000")
        with container:
            yield Given(container.get_bootstrap_server())
    else:
        with running(Kafka) as server:
            yield server


@contextmanager
def redis_server():
    if address := os.environ.get("ULLAGE_TEST_REDIS"):
        yield Given(address)
    elif os.environ.get("ULLAGE_TEST_CONTAINERS"):
        from testcontainers.redis import RedisContainer

        with RedisContainer("redis:7.4") as container:
            yield Given(f"redis://{container.get_container_host_ip()}:{container.get_exposed_port(6379)}/0")
    else:
        with running(Redis) as server:
            yield server

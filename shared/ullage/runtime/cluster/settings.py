"""Where a cluster's Kafka and Redis are, and how to use them. Each field is `ULLAGE_<FIELD>` in the environment."""

import os
import re
import ssl
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from ullage.errors import InputError

_ADDRESS = re.compile(r"(?:kafka://)?((?:[\w.-]+|\[[\da-fA-F:]+\]):\d{1,5})")
_SECRETS = ("kafka_password", "redis_password", "postgres_password")
"""Each can also be read from the file that `ULLAGE_<FIELD>_FILE` names."""


class ClusterSettings(Struct, frozen=True, kw_only=True):
    kafka: str
    """`HOST:PORT`, or several with commas."""
    redis: str
    """`redis://[USER@]HOST:PORT/DB`. For TLS, `rediss://…`, with `?ssl_ca_certs=FILE` for your own authority."""
    prefix: Annotated[str, Meta(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,99}\Z")] = "ullage"
    """Begins every topic, group and key, so that clusters can share servers."""
    partitions: Annotated[int, Meta(ge=1, le=1024)] = 12
    """Of every topic, when it is created: the most workers that a service can use. It cannot be changed later."""
    replicas: Annotated[int, Meta(ge=1, le=9)] | None = None
    """When topics are created; by default 3, or all brokers if fewer. A write waits for a majority."""
    retention_days: Annotated[float, Meta(gt=0, le=36500)] | None = None
    """Of `events`, when it is created; by default for ever. With a limit, only a backup can replace a lost Redis."""
    session_seconds: Annotated[float, Meta(ge=1, le=300)] = 10.0
    """How long a silent worker keeps its partitions. Brokers refuse less than 6 by default."""
    kafka_sasl: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    """The mechanism. It needs a user name and a password."""
    kafka_username: str | None = None
    """For SASL."""
    kafka_password: str | None = None
    """Or `ULLAGE_KAFKA_PASSWORD_FILE`."""
    kafka_tls: bool = False
    """TLS, trusting the system's authorities."""
    kafka_ca: str | None = None
    """TLS, trusting this PEM file."""
    kafka_certificate: str | None = None
    """A client certificate, as a PEM file."""
    kafka_key: str | None = None
    """Its key, as a PEM file."""
    redis_password: str | None = None
    """Or `ULLAGE_REDIS_PASSWORD_FILE`."""
    postgres: str | None = None
    """For gateways: `postgresql://USER@HOST/DATABASE`, where the archive is kept."""
    postgres_password: str | None = None
    """Or `ULLAGE_POSTGRES_PASSWORD_FILE`."""

    def __repr__(self) -> str:
        return f"ClusterSettings(kafka={self.kafka!r}, prefix={self.prefix!r}, ...)"

    @property
    def brokers(self) -> list[str]:
        found = [_ADDRESS.fullmatch(address.strip()) for address in re.split("[,;]", self.kafka)]
        if not all(found):
            raise InputError("ULLAGE_KAFKA must be HOST:PORT, or several of those with commas between")
        return [match[1] for match in found if match]

    @property
    def silent_seconds(self) -> float:
        """How long a service may miss its heartbeats, as in a rebalance, before it counts as down."""
        return self.session_seconds + 5

    def topic(self, name: str) -> str:
        return f"{self.prefix}.{name}"

    def tls(self) -> ssl.SSLContext | None:
        if not (self.kafka_tls or self.kafka_ca or self.kafka_certificate):
            return None
        try:
            context = ssl.create_default_context(cafile=self.kafka_ca)
        except OSError as error:
            raise InputError(f"ULLAGE_KAFKA_CA: cannot use {self.kafka_ca}: {error}") from None
        if self.kafka_certificate:
            try:
                context.load_cert_chain(self.kafka_certificate, self.kafka_key)
            except OSError as error:
                raise InputError(f"ULLAGE_KAFKA_CERTIFICATE: cannot use {self.kafka_certificate}: {error}") from None
        return context


def _variable(field: str) -> str:
    return f"ULLAGE_{field.upper()}"


def read_settings(environment: Mapping[str, str] = os.environ) -> ClusterSettings:
    """Raises `InputError`, naming the variable. An empty variable counts as unset."""
    given = {name: value for name in ClusterSettings.__struct_fields__ if (value := environment.get(_variable(name)))}
    for name in _SECRETS:
        if path := environment.get(f"{_variable(name)}_FILE"):
            try:
                given[name] = Path(path).read_text().rstrip("\r\n")
            except (OSError, UnicodeDecodeError) as error:
                raise InputError(f"{_variable(name)}_FILE: cannot read {path}: {error}") from None
    for name, example in (("kafka", "localhost:9092"), ("redis", "redis://localhost:6379/0")):
        if name not in given:
            raise InputError(f"set {_variable(name)} to say where {name.title()} is, such as {example}")
    if "://" not in given["redis"]:
        given["redis"] = f"redis://{given['redis']}"
    if "kafka_sasl" in given:
        given["kafka_sasl"] = given["kafka_sasl"].upper()
    try:
        settings = msgspec.convert(given, ClusterSettings, strict=False)
    except msgspec.ValidationError as error:
        cause, _, name = str(error).rstrip("`").partition(" - at `$.")
        raise InputError(f"{_variable(name)} is {given[name]!r}: {cause}") from None
    sasl = (settings.kafka_sasl, settings.kafka_username, settings.kafka_password)
    if any(sasl) and not all(sasl):
        raise InputError("set all of ULLAGE_KAFKA_SASL, ULLAGE_KAFKA_USERNAME and ULLAGE_KAFKA_PASSWORD, or none")
    _ = settings.brokers, settings.tls()
    return settings

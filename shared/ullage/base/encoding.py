"""The encoders of all that is stored or sent. They take NumPy's numbers, which arithmetic leaves everywhere."""

from typing import Any

import msgspec


def _plain(value: Any) -> Any:
    return value.tolist()


to_json = msgspec.json.Encoder(enc_hook=_plain).encode
to_msgpack = msgspec.msgpack.Encoder(enc_hook=_plain).encode

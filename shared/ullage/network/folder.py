"""The public home of `load_network`. The reader itself is in `ullage.readers.network`."""

from ullage.readers.network.folder import load_network

__all__ = ["load_network"]

"""Finds compiled functions, so that a test can hold that it has run them all."""

import importlib
import pkgutil

from ullage.base.compiled import _Inner


def compiled_in(package):
    """Those that the package defines, named as `plain_python` reports them."""
    found = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
    values = [value for module in found for value in vars(importlib.import_module(module.name)).values()]
    names = {f"{value.__module__}.{value.__name__}" for value in values if isinstance(value, _Inner)}
    return {name for name in names if name.startswith(f"{package}.")}

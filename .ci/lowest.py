"""Prints constraints that hold each dependency at the lowest version that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

for dependency in tomllib.loads(Path("pyproject.toml").read_text())["project"]["dependencies"]:
    if found := re.match(r"([\w.-]+)(?:\[.*])?>=([\w.]+)", dependency):
        print(f"{found[1]}=={found[2]}")

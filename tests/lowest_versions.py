"""Prints pip constraints that hold each library to the lowest version that we declare."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent

project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = (v for name, v in project["optional-dependencies"].items() if name not in ("dev", "docs"))
for lines in (project["dependencies"], *extras):
    for line in lines:
        name, version = re.fullmatch(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", line).groups()
        print(f"{name}=={version}")
print((ROOT / "constraints.txt").read_text(encoding="utf-8"))

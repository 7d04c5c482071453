"""Describes what programs may use: each module's names and parameters, and the commands' flags.

Run as a script, it prints that for the checkout in the working folder, for a release to be pinned.
"""

import ast
import contextlib
import importlib
import inspect
import io
import json
import re
import sys
from pathlib import Path

PACKAGES = ("ship_env", "robust_planner", "agents")
COMPILED = {"kernel", "formula", "intrinsic"}


def parameters(function):
    """As Python writes them, with a bare `=` for a default."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    marks = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": "*, "}
    return [
        marks.get(each.kind.name, "") + each.name + "=" * (each.default is not each.empty)
        for each in found
    ]


def _defined(body, prefix=""):
    """Each public name, and whether Python programs can call it with pinned parameters."""
    for node in body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and not prefix:
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            for name in (each for target in targets for each in ast.walk(target)):
                if isinstance(name, ast.Name) and isinstance(name.ctx, ast.Store):
                    yield name.id, False
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            marks = {ast.unparse(each).partition("(")[0] for each in node.decorator_list}
            yield prefix + node.name, not marks & COMPILED
            if isinstance(node, ast.ClassDef):
                yield from _defined(node.body, f"{node.name}.")


def find(module, name):
    for part in name.split("."):
        module = getattr(module, part)
    return module


def describe_modules(root):
    modules = {}
    for path in sorted(path for each in PACKAGES for path in (root / each).rglob("*.py")):
        name = ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        if "._" not in name:
            module = importlib.import_module(name)
            names = dict(_defined(ast.parse(path.read_bytes()).body))
            names |= dict.fromkeys(getattr(module, "__all__", ()), False)
            modules[name] = {
                key: parameters(find(module, key)) if pinned else None
                for key, pinned in names.items()
                if not re.search(r"(^|\.)_", key)
            }
    return modules


def flags(command):
    from agents.cli import main

    with contextlib.redirect_stdout(io.StringIO()) as shown:
        assert main([command, "--help"]) == 0
    return sorted(set(re.findall(r"^\W*(--[a-z][a-z-]*)", shown.getvalue(), re.MULTILINE)))


if __name__ == "__main__":
    sys.path.insert(0, "")
    commands = (path.stem for path in sorted(Path("agents/commands").glob("[a-z]*.py")))
    parts = {"commands": {name: flags(name) for name in commands}} | describe_modules(Path())
    rows = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in parts.items())
    print("{\n" + ",\n".join(rows) + "\n}")

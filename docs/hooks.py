"""MkDocs hooks that make the site from the README, these pages and the docstrings.

The pages link to each other and to source files as they lie in the repository, so that they can be
read there too. A linked source file becomes a page. A link that leads nowhere fails the build.
"""

import importlib
import inspect
import os
import re
import textwrap
from pathlib import Path

import griffe
from mkdocs.structure.files import File, InclusionLevel

import ship_env

ROOT = Path(__file__).parent.parent
DOCS, README = ROOT / "docs", ROOT / "README.md"
PACKAGES = ("ship_env", "robust_planner", "shipwind")
CONSTANTS = {
    "ENV_ID": "The Gymnasium id of the task `wind`.",
    "SUPPLY_VESSEL": "The default `Ship`.",
    "TASKS": "Every registered `Task`, by its name.",
}
IN_SUBMODULES = (
    "ship_env.vector.ShipWindVectorEnv",
    "ship_env.simulation.bridge.Bridge",
    "ship_env.maps.traffic.encounters.find_encounters",
    "ship_env.maps.traffic.encounters.Encounter",
    "robust_planner.proof.plan.Controller",
    "robust_planner.planning.refinement.refine",
    "robust_planner.proof.theorem.theorem_bounds",
    "shipwind.sb3_env.ShipWindVecEnv",
    "shipwind.training.train",
    "shipwind.training.Recipe",
    "shipwind.policies.rivals.cbf.BarrierFilter",
)
CODE_OR_LINK = re.compile(r"(?ms)^```.*?^```$|`[^`\n]*`|\]\(([^):#\s]+)(#[^)\s]*)?\)")
PART_OR_PAGE = re.compile(r"(?m)^\| (?:\*\*(.+?)\*\*|\[(.+?)\]\(docs/([\w-]+\.md)\))")
SHARED_ENTRY = re.compile(r"(?m)^( {4}\w+(?:, \w+)+):")
ADDS_TO_INFO = re.compile(r"(?m)^(Adds to `info`:)\n((?: {4}.*\n?)+)")


class Docstrings(griffe.Extension):
    """Our docstrings' habits, in the form that the parser needs."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            text = ADDS_TO_INFO.sub(as_list, obj.docstring.value)
            # It would take "a, b:" as a name and a type. The empty type keeps it from guessing one.
            obj.docstring.value = SHARED_ENTRY.sub(lambda m: f"{m[1].replace(', ', '/')} ():", text)
        elif obj.name != "__init__" and (obj.is_function or "property" in obj.labels):
            obj.docstring = griffe.Docstring("", parent=obj)  # Or it would not be listed.


def as_list(section):
    items = re.sub(r"(?m)^ {4}(\w[\w, ]*):", r"- `\1`:", section[2])
    return section[1] + "\n\n" + re.sub("(?m)^ {8}", "  ", items)


def page_of(path):
    """Where a file of the repository lies on the site."""
    if path == README:
        return "index.md"
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return f"source/{path.relative_to(ROOT).as_posix().replace('/', '-')}.md"


def relinked(text, path, linked):
    """A page's text with its links as the site needs them. Their targets join `linked`."""

    def relink(match):
        target = match[1] and (path.parent / match[1]).resolve()
        if not (target and target.exists()):
            return match[0]
        linked.add(target)
        there = os.path.relpath(page_of(target), Path(page_of(path)).parent)
        return f"]({Path(there).as_posix()}{match[2] or ''})"

    return CODE_OR_LINK.sub(relink, text)


def source_page(path):
    """A file, or all the Python files of a folder."""
    parts = [f"# {path.relative_to(ROOT).as_posix()}"]
    for each in sorted(path.glob("*.py")) if path.is_dir() else [path]:
        text = each.read_text(encoding="utf-8").rstrip()
        parts += [f"## {each.name}"] * path.is_dir() + [f"````{each.suffix[1:]}\n{text}\n````"]
    return "\n\n".join(parts)


def as_found(home):
    """Where mkdocstrings finds an object. `shipwind`'s modules lie in the folder `agents`."""
    return re.sub("^shipwind", "agents", home)


def entries(title, opening, column, objects):
    """A page with a table of some objects, each as (name, home, cell), and then their entries."""
    rows, parts = [f"| Name | {column} |", "|---|---|"], []
    for name, home, cell in objects:
        options = f"options:\n  heading: {name}\n  toc_label: {name}\n  show_root_full_path: no"
        rows.append(f"| [`{name}`][{as_found(home)}] | {cell} |")
        parts.append(f"::: {as_found(home)}\n{textwrap.indent(options, '    ')}")
    return "\n\n".join([f"# {title}", opening, "\n".join(rows), *parts])


def first_sentence(value):
    paragraph = " ".join(inspect.getdoc(value).partition("\n\n")[0].split())
    return re.split(r"(?<=\.) (?=[A-Z`])", paragraph)[0]


def reference_page(name):
    """All that a package exports."""
    package, objects = importlib.import_module(name), []
    for public in sorted(package.__all__, key=str.lower):
        if callable(value := getattr(package, public)):
            objects.append((public, f"{value.__module__}.{value.__name__}", first_sentence(value)))
        else:
            objects.append((public, f"{name}.{public}", CONSTANTS[public]))
    return entries(name, package.__doc__.partition("\n\n")[0], "What it is", objects)


def submodules_page():
    """These are not imported here, since some need torch."""
    paths = (home.rpartition(".") for home in IN_SUBMODULES)
    objects = [(name, f"{module}.{name}", f"`{module}`") for module, _, name in paths]
    return entries("In submodules", "The manual uses these names too.", "Its module", objects)


def contracts_page():
    tasks = (f"## {task.id}\n\n{task.contract}" for task in ship_env.TASKS.values())
    return "\n\n".join(["# The tasks' contracts", *tasks])


def on_config(config):
    """The README's table of pages is the menu. A row in bold begins a part."""
    manual = README.read_text(encoding="utf-8").partition("## Manual")[2]
    config.nav = [{"Home": "index.md"}]
    for part, title, page in PART_OR_PAGE.findall(manual):
        if part:
            config.nav.append({part: (pages := [])})
        else:
            pages.append({title: page})
    reference = [{"Tasks": "api/tasks.md"}, *({name: f"api/{name}.md"} for name in PACKAGES)]
    config.nav.append({"API reference": [*reference, {"In submodules": "api/submodules.md"}]})


def on_files(files, config):
    linked, pages = set(), {"api/tasks.md": contracts_page()}
    pages |= {f"api/{name}.md": reference_page(name) for name in PACKAGES}
    pages["api/submodules.md"] = submodules_page()
    pages["index.md"] = relinked(README.read_text(encoding="utf-8"), README, linked)
    for file in files.documentation_pages():
        file.content_string = relinked(file.content_string, DOCS / file.src_uri, linked)
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    for path in sorted(linked - {README}):
        if not path.is_relative_to(DOCS):
            text, level = source_page(path), InclusionLevel.NOT_IN_NAV
            files.append(File.generated(config, page_of(path), content=text, inclusion=level))
    return files

"""MkDocs hooks that make the site from the README, these pages and the docstrings.

The pages link to each other and to source files as they lie in the repository, so that they can be
read there too. A linked source file becomes a page. A link that leads nowhere fails the build.
"""

import dataclasses
import functools
import importlib
import inspect
import os
import re
import textwrap
from pathlib import Path

import griffe
from mkdocs.structure.files import File, InclusionLevel

import ship_env
import shipwind.policies.rivals
from shipwind.policies.learners import CONSTRAINED, DESIGNED
from shipwind.training import Recipe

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
PAGE = re.compile(r"\[([^]]+)\]\(docs/([\w-]+\.md)\)")
SHARED_ENTRY = re.compile(r"(?m)^( {4}\w+(?:, \w+)+):")
ADDS_TO_INFO = re.compile(r"(?m)^(Adds to `info`:)\n((?: {4}.*\n?)+)")
ATTRIBUTES = re.compile(r"(?m)^Attributes:\n((?: {4}.*\n?)+)")


class Docstrings(griffe.Extension):
    """Our docstrings' habits, in the form that the parser needs."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            text = ADDS_TO_INFO.sub(lambda m: f"{m[1]}\n\n{as_list(m[2])}", obj.docstring.value)
            # It would take "a, b:" as a name and a type. The empty type keeps it from guessing one.
            obj.docstring.value = SHARED_ENTRY.sub(lambda m: f"{m[1].replace(', ', '/')} ():", text)
        elif obj.name != "__init__" and (obj.is_function or "property" in obj.labels):
            obj.docstring = griffe.Docstring("", parent=obj)  # Or it would not be listed.


def as_list(section):
    items = re.sub(r"(?m)^ {4}(\w[\w, ]*):", r"- `\1`:", section)
    return re.sub("(?m)^ {8}", "  ", items).rstrip() + "\n"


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
    if path.suffix == ".md":
        return relinked(path.read_text(encoding="utf-8"), path, set())
    parts = [f"# {path.relative_to(ROOT).as_posix()}"]
    for each in sorted(path.glob("*.py")) if path.is_dir() else [path]:
        text = each.read_text(encoding="utf-8").rstrip()
        parts += [f"## {each.name}"] * path.is_dir() + [f"````{each.suffix[1:]}\n{text}\n````"]
    return "\n\n".join(parts)


def as_found(home):
    """Where mkdocstrings finds an object. It reads files, and `shipwind` is the folder `agents`."""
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


def settings_table(columns):
    """Dataclasses side by side. A cell is empty where it is as in the first column."""
    first, *others = (dataclasses.asdict(each) for each in columns.values())
    rows = [["Setting", *columns], ["---"] * (1 + len(columns))]
    for name, value in first.items():
        changes = ("" if each[name] == value else each[name] for each in others)
        rows.append([f"`{name}`", value, *changes])
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def rivals_page():
    rivals = shipwind.policies.rivals
    parts = ["# The rivals' settings", inspect.getdoc(rivals.Rival).partition("Attributes:")[0]]
    parts.append("An empty cell is as on `wind`.")
    for name in rivals.RIVALS:
        rival = rivals.rival(name)
        if dataclasses.fields(rival):
            tuned = {key: rival.on(task) for key, task in ship_env.TASKS.items()}
            bases = (each for each in type(rival).__mro__[:-1] if issubclass(each, rivals.Rival))
            notes = (inspect.getdoc(each) for each in bases if each is not rivals.Rival)
            meanings = (as_list(found[1]) for note in notes if (found := ATTRIBUTES.search(note)))
            parts += [f"## {name}", settings_table(tuned), "".join(meanings)]
    return "\n\n".join(parts)


def recipes_page():
    parts = [
        "# The shipped agents' recipes",
        "An empty cell is as in the first column. [`Recipe`][agents.training.Recipe] has each "
        "setting's meaning.",
    ]
    for task in ship_env.TASKS:
        learners = [name for name in DESIGNED if shipwind.shipped_agents(task)[name]]
        if learners:
            parts += [f"## {task}", settings_table({k: Recipe.tuned(k, task) for k in learners})]
    raw = {name: Recipe.tuned(name, constrained=True) for name in ("ppo-raw", *CONSTRAINED)}
    return "\n\n".join([*parts, "## The raw track, on every task", settings_table(raw)])


REFERENCE = {
    "Tasks": contracts_page,
    **{name: functools.partial(reference_page, name) for name in PACKAGES},
    "Submodules": submodules_page,
    "Rivals": rivals_page,
    "Recipes": recipes_page,
}


def on_config(config):
    """The links under the README's heading "Manual" are the menu."""
    manual = README.read_text(encoding="utf-8").partition("## Manual")[2]
    pages = [{title: page} for title, page in PAGE.findall(manual)]
    proofs = [each for each in pages if "certificate" in next(iter(each.values()))]
    config.nav = [
        {"Home": "index.md"},
        {"Manual": [each for each in pages if each not in proofs]},
        {"Proofs": proofs},
        {"Reference": [{title: f"api/{title.lower()}.md"} for title in REFERENCE]},
    ]


def on_files(files, config):
    linked, pages = set(), {f"api/{title.lower()}.md": page() for title, page in REFERENCE.items()}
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

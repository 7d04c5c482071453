"""MkDocs hooks that make the site from the README, these pages and the docstrings.

The pages link to each other and to source files as they lie in the repository, so that they can be
read there too. A linked source file becomes a page. A link that leads nowhere fails the build.
"""

import importlib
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
CODE_OR_LINK = re.compile(r"(?ms)^```.*?^```$|`[^`\n]*`|\]\(([^):#\s]+)(#[^)\s]*)?\)")
PART_OR_PAGE = re.compile(r"(?m)^\| (?:\*\*(.+?)\*\*|\[(.+?)\]\(docs/([\w-]+\.md)\))")


class SharedEntries(griffe.Extension):
    """A docstring may explain "a, b:" together, which the parser takes as a name and a type."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            names = r"(?m)^ {4}\w+(, \w+)+:"
            obj.docstring.value = re.sub(
                names, lambda m: m[0].replace(", ", "/"), obj.docstring.value
            )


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


def reference_page(name):
    """All that a package exports. `shipwind`'s modules lie in the folder `agents`."""
    package = importlib.import_module(name)
    parts = [f"# {name}", package.__doc__.partition("\n\n")[0]]
    for public in sorted(package.__all__, key=str.lower):
        value = getattr(package, public)
        home = f"{value.__module__}.{value.__name__}" if callable(value) else f"{name}.{public}"
        options = f"options:\n  heading: {public}\n  toc_label: {public}\n  show_root_full_path: no"
        parts.append(
            f"::: {re.sub('^shipwind', 'agents', home)}\n{textwrap.indent(options, '    ')}"
        )
    return "\n\n".join(parts)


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
    config.nav.append({"API reference": reference})


def on_files(files, config):
    linked, pages = set(), {"api/tasks.md": contracts_page()}
    pages |= {f"api/{name}.md": reference_page(name) for name in PACKAGES}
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

"""A Sphinx extension that makes a site of docs/, whose pages are plain Markdown.

What only Sphinx understands is added here, as each page is read:

    index.md      its links become the sidebar, under its headings
    api.md        gains a page for each public name, from its docstring
    commands.md   gains a page for each command, from its help

A Markdown file outside docs/ that index.md lists, such as the README, is copied in.
"""

import inspect
import os
import re
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from sphinx.application import Sphinx

import otpipe
from otpipe.cli import main

DOCS = Path(__file__).resolve().parents[1] / "docs"
GENERATED = DOCS / "reference"  # Git ignores it.
_LINKED_PATH = re.compile(r"(?<=\]\()(?!https?:)[^)#]+")


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("config-inited", _write_generated_pages)
    app.connect("source-read", _complete_page)
    app.connect("autodoc-skip-member", _skip_foreign_member)
    app.connect("autodoc-process-signature", _hide_private_constructor)
    app.connect("autodoc-process-docstring", _keep_colon_in_property, priority=0)
    return {"parallel_read_safe": True}


def _write_generated_pages(*_: object) -> None:
    pages = {f"otpipe.{name}.md": _page_of_name(name) for name in _public_names()}
    for name, command in _commands().items():
        pages[f"otpipe-{name}.md"] = _page_of_command(name, command)
    for original, copy in _copies().items():
        pages[copy.name] = _relinked(original.read_text("utf-8"), original.parent, GENERATED)
    GENERATED.mkdir(exist_ok=True)
    for outdated in GENERATED.iterdir():
        outdated.unlink()
    for name, text in pages.items():
        (GENERATED / name).write_text(text, "utf-8")


def _complete_page(app: Sphinx, name: str, source: list[str]) -> None:
    folder = (DOCS / name).parent
    source[0] = _relinked(source[0], folder, folder)
    if name in _ENDINGS:
        source[0] += _ENDINGS[name](source[0])


def _skip_foreign_member(app: Sphinx, what: str, name: str, member: Any, *_: Any) -> bool | None:
    """What a class inherits from another library is in that library's manual."""
    module = getattr(getattr(member, "fget", member), "__module__", "") or ""
    return None if module.startswith("otpipe") else True


def _hide_private_constructor(app: Sphinx, what: str, name: str, value: Any, *_: Any) -> Any:
    """Users are given such objects, and do not make them."""
    if what == "class" and any(each[0] == "_" for each in inspect.signature(value).parameters):
        return "", None
    return None


def _keep_colon_in_property(app: Sphinx, what: str, *others: Any) -> None:
    """Napoleon takes all before a property's first colon for its type, so give it an empty one."""
    if what == "property" and (lines := others[-1]):
        lines[0] = f": {lines[0]}"


def _sidebar(index: str) -> str:
    """Each page stands under the heading at which the tables of index.md first link to it."""
    listed, trees = set(), []
    for section in index.split("\n## ")[1:]:
        heading, *lines = section.splitlines()
        first_cells = [line.split("|")[1] for line in lines if line.startswith("|")]
        links = re.findall(r"\[([^]]+)\]\(([^)]+)\.md\)", " ".join(first_cells))
        if entries := [f"{title} <{page}>" for title, page in links if page not in listed]:
            trees.append(_toctree(entries, caption=heading))
        listed |= {page for _, page in links}
    return "".join(trees)


def _list_of_names(_: str) -> str:
    summaries = {name: inspect.getdoc(getattr(otpipe, name)) for name in _public_names()}
    return _listing("name", {f"otpipe.{name}": text for name, text in summaries.items()})


def _list_of_commands(_: str) -> str:
    listing = _listing("command", {f"otpipe {n}": each.help for n, each in _commands().items()})
    with click.Context(main, info_name="otpipe", **main.context_settings) as context:
        return f"{listing}\n## otpipe --help\n\n```text\n{main.get_help(context)}\n```\n"


_ENDINGS: dict[str, Callable[[str], str]] = {
    "index": _sidebar,
    "api": _list_of_names,
    "commands": _list_of_commands,
}


def _listing(heading: str, descriptions: dict[str, Any]) -> str:
    """A table of generated pages, each with the first paragraph of its description."""
    pages = {title: f"{GENERATED.name}/{title.replace(' ', '-')}" for title in descriptions}
    rows = [f"| {heading} | summary |", "|---|---|"]
    for title, description in descriptions.items():
        summary = _escaped(" ".join(description.split("\n\n")[0].split()))
        rows.append(f"| [`{title}`]({pages[title]}.md) | {summary} |")
    return "\n" + "\n".join(rows) + "\n" + _toctree(list(pages.values()))


def _toctree(entries: list[str], caption: str = "") -> str:
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def _public_names() -> list[str]:
    """Functions, then classes, then errors. A second spelling shares the page of the first."""
    values = {name: getattr(otpipe, name) for name in sorted({*otpipe.__all__, *otpipe._HOMES})}
    classes = [name for name, value in values.items() if inspect.isclass(value)]
    errors = [name for name in classes if issubclass(values[name], Exception)]
    names = [name for name, value in values.items() if getattr(value, "__name__", "") == name]
    return sorted(names, key=lambda name: (name in classes, name in errors))


def _page_of_name(name: str) -> str:
    value = getattr(otpipe, name)
    if not inspect.isclass(value):
        directive = f".. autofunction:: otpipe.{name}"
    elif issubclass(value, Exception):
        directive = f".. autoexception:: otpipe.{name}\n   :show-inheritance:"
    else:
        directive = f".. autoclass:: otpipe.{name}\n   :members:\n   :inherited-members:"
        for returned in _unexported_results(value):
            directive += f"\n\n.. autoclass:: {returned.__module__}.{returned.__name__}"
    others = [each for each in otpipe.__all__ if each != name and getattr(otpipe, each) is value]
    spellings = "".join(f"`otpipe.{each}` is another spelling.\n\n" for each in others)
    return f"# {name}\n\n{spellings}```{{eval-rst}}\n{directive}\n```\n"


def _unexported_results(owner: type) -> list[type]:
    """The classes of otpipe that its public methods return, and that have no page of their own."""
    methods = (each for name, each in vars(owner).items() if name[0] != "_")
    returned = (getattr(each, "__annotations__", {}).get("return") for each in methods)
    return [
        each
        for each in dict.fromkeys(filter(inspect.isclass, returned))
        if each.__module__.startswith("otpipe") and each.__name__ not in otpipe.__all__
    ]


def _commands() -> dict[str, Any]:
    context = click.Context(main)
    return {name: main.get_command(context, name) for name in main.list_commands(context)}


def _page_of_command(name: str, command: click.Command) -> str:
    context = click.Context(command, info_name=f"otpipe {name}")
    parts = [f"# otpipe {name}", f"```text\n{command.get_usage(context)}\n```"]
    for paragraph in inspect.cleandoc(command.help or "").split("\n\n"):
        if paragraph.startswith("\b"):  # click's mark for a title and lines to keep as they are
            _, title, lines = paragraph.split("\n", 2)
            parts += [f"## {title.rstrip(':')}", f"```text\n{textwrap.dedent(lines)}\n```"]
        else:
            parts.append(_escaped(paragraph))
    options = (each for each in command.params if isinstance(each, click.Option))
    if records := list(filter(None, (each.get_help_record(context) for each in options))):
        parts += ["## Options", *(f"`{flag}`\n: {_escaped(text)}" for flag, text in records)]
    return "\n\n".join(parts) + "\n"


def _escaped(text: str) -> str:
    """Plain text as Markdown. What it quotes as code stays so, and flags become code."""
    text = re.sub(r"(?<=[ (])--[a-z][a-z-]*", r"`\g<0>`", text)
    return re.sub(r"(`[^`]*`)|[<*_[|]", lambda found: found[1] or "\\" + found[0], text)


def _copies() -> dict[Path, Path]:
    """For each page outside docs/, where its copy goes."""
    linked = [(DOCS / path).resolve() for path in _LINKED_PATH.findall(_index())]
    outside = [each for each in linked if each.suffix == ".md" and DOCS not in each.parents]
    return {each: GENERATED / "-".join(each.relative_to(DOCS.parent).parts) for each in outside}


def _index() -> str:
    return (DOCS / "index.md").read_text("utf-8")


def _relinked(text: str, written_in: Path, shown_in: Path) -> str:
    """A page's text, with links that lead to the copies and work from the folder `shown_in`."""
    copies = _copies()

    def relink(link: re.Match[str]) -> str:
        target = (written_in / link[0]).resolve()
        return Path(os.path.relpath(copies.get(target, target), shown_in)).as_posix()

    return _LINKED_PATH.sub(relink, text)

"""What an editor, `--help` and the site show leaves nothing out."""

import inspect
import re
import shlex

import click
import pytest

import otpipe
from otpipe.cli import main
from scripts.tutorials import blocks
from tests.docs.test_links import PAGES

PUBLIC = {name: getattr(otpipe, name) for name in sorted({*otpipe.__all__, *otpipe._HOMES})}
CONTEXT = click.Context(main)


def callables():
    """The public functions and classes, and the methods that otpipe gives those classes."""
    for name, value in PUBLIC.items():
        if inspect.isclass(value) and not issubclass(value, Exception):
            yield pytest.param(value, id=name)
            for method, each in inspect.getmembers(value, inspect.isroutine):
                if method[0] != "_" and each.__module__.startswith("otpipe"):
                    yield pytest.param(each, id=f"{name}.{method}")
        elif inspect.isfunction(value):
            yield pytest.param(value, id=name)


@pytest.mark.parametrize("value", list(callables()))
def test_every_parameter_is_documented(value):
    text = inspect.getdoc(value)
    if inspect.isclass(value):
        text += "\n" + inspect.getdoc(value.__init__)
    for name in inspect.signature(value).parameters:
        if name != "self" and name[0] != "_":
            assert re.search(rf"(?m)^    \**{name}: \S|`{name}`", text), name


@pytest.mark.parametrize("command", main.list_commands(CONTEXT))
def test_every_flag_is_documented(command):
    parameters = main.get_command(CONTEXT, command).params
    assert not [each for each in parameters if isinstance(each, click.Option) and not each.help]


def test_every_command_in_the_manual_has_the_flags_that_it_is_shown_with():
    shell = (text for page in PAGES for language, text in blocks(page) if language == "sh")
    lines = re.findall(r"(?m)^ *otpipe (\w.*)", "".join(shell).replace("\\\n", " "))
    assert len(lines) > 30
    for line in lines:
        name, *words = shlex.split(line, comments=True)
        parameters = main.get_command(CONTEXT, name).params
        known = {flag for each in parameters for flag in each.opts + each.secondary_opts}
        assert {word for word in words if re.match(r"--?[a-z]", word)} <= known, line

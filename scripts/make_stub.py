"""Write otpipe/__init__.pyi, from which editors and mypy learn every keyword and its help.

    make stub

They read source, and so cannot see the keywords that `otpipe.keywords` adds when it runs.
"""

import inspect
import re
import textwrap
from pathlib import Path

import otpipe

STUB = Path(otpipe.__file__).with_suffix(".pyi")
HEAD = """# Written by `make stub` from the declarations of the options. Edit those, not this.
import os
from typing import Any

import xarray
from distributed import Client
"""


def stub() -> str:
    imports, definitions = ["from otpipe._version import __version__ as __version__"], []
    for name in sorted({*otpipe.__all__, *otpipe._HOMES} - {"__version__"}):
        value = getattr(otpipe, name)
        if value.__name__ != name:
            definitions.append(f"{name} = {value.__name__}\n")
        elif "__signature__" in vars(value):
            definitions.insert(0, _function(value))
        elif "__signature__" in getattr(vars(value).get("__init__"), "__dict__", ()):
            imports.append(f"from {value.__module__} import {name} as _{name}")
            definitions.insert(0, _class(value))
        else:
            imports.append(f"from {value.__module__} import {name} as {name}")
    return "\n".join([HEAD, *sorted(imports), "", *definitions])


def _class(cls: type) -> str:
    """A subclass, so that only the constructor needs spelling out."""
    body = f'"""{inspect.getdoc(cls)}\n"""\n\n{_function(cls.__init__)}'
    return f"class {cls.__name__}(_{cls.__name__}):\n{textwrap.indent(body, '    ')}"


def _function(function) -> str:
    signature, lines = inspect.signature(function), []
    for each in signature.parameters.values():
        if each.kind == each.KEYWORD_ONLY and "*" not in lines:
            lines.append("*")
        if each.name == "self":
            lines.append("self")
            continue
        default = "..." if isinstance(each.default, tuple) else repr(each.default).replace("'", '"')
        is_required = each.default is each.empty
        lines.append(
            f"{each.name}: {_type(each.annotation)}{'' if is_required else ' = ' + default}"
        )
    parameters = "".join(f"    {line},\n" for line in lines)
    docstring = textwrap.indent(f'"""{function.__doc__}\n"""', "    ")
    returned = _type(signature.return_annotation)
    return f"def {function.__name__}(\n{parameters}) -> {returned}:\n{docstring}\n"


def _type(annotation) -> str:
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    return re.sub(r"(typing|otpipe[\w.]*)\.", "", text)


if __name__ == "__main__":
    STUB.write_text(stub())

"""Writing a self-contained HTML page from a template."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from otpipe._version import __version__
from otpipe.results.export.files import replacing


def write_page(template: Path, output: Path, **context: Any) -> None:
    """Every value is escaped. Templates extend base.html, which needs a `title`."""
    environment = Environment(
        loader=FileSystemLoader([template.parent, Path(__file__).parent]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template(template.name).render(version=__version__, **context)
    with replacing(output) as partial:
        partial.write_text(page, encoding="utf-8", errors="backslashreplace")

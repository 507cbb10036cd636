"""Running a page of the manual as its reader would, for the tests and for `make pictures`.

The page's blocks run in order, in the working folder, by the language that each one names:

    python    is executed, in one namespace for the whole page
    sh        has an otpipe command on each line, which must exit with the status 0
    toml      is saved under the name in its first line, if that is a comment such as `# job.toml`

Any other block, such as `console` or `text`, is only shown.
"""

import re
import shlex
import shutil
from pathlib import Path
from typing import Any

from click.testing import CliRunner

from otpipe.cli import main

ROOT = Path(__file__).resolve().parents[1]
TUTORIALS = sorted((ROOT / "docs/tutorials").glob("*.md"))


def lay_out_clone(folder: Path) -> None:
    """Give an empty folder what a tutorial may count on: data/, workflows/ and an empty out/."""
    for name in "data", "workflows":
        shutil.copytree(ROOT / name, folder / name)
    (folder / "out").mkdir()


def blocks(page: Path) -> list[tuple[str, str]]:
    """The language and the text of each fenced block."""
    return re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text("utf-8"))


def run(page: Path) -> dict[str, Any]:
    """Run a page, and return the names that its Python defines."""
    names: dict[str, Any] = {}
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, f"a block of {page.name}", "exec"), names)
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                run_command(line)
        elif language == "toml" and (named := re.match(r"# (\S+\.toml)\n", text)):
            Path(named[1]).write_text(text, "utf-8")
    return names


def run_command(line: str) -> None:
    """Run a line of the shell that calls otpipe, in this process."""
    program, *arguments = shlex.split(line, comments=True)
    if program != "otpipe":
        raise ValueError(f"Only otpipe's commands are run. Put this in a `console` block: {line}")
    done = CliRunner().invoke(main, arguments, catch_exceptions=False)
    if done.exit_code:
        raise RuntimeError(f"{line}\nexited with the status {done.exit_code}:\n{done.output}")


def pictures_saved(page: Path) -> list[Path]:
    """The PNG files below out/ that have the name of a picture which the page shows."""
    shown = re.findall(r"!\[[^]]*\]\(\.\./images/([^)]+)\)", page.read_text("utf-8"))
    return [path for path in sorted(Path("out").rglob("*.png")) if path.name in shown]

"""The report that `make demo` writes, as a browser shows it."""

import os
import shutil
import subprocess
from pathlib import Path

from PIL import Image

from scripts.tutorials import run_command

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
WINDOW = "1200,1500"
README_HEIGHT = 865  # down to the heat map's legend


def draw(folder: Path) -> None:
    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    if browser is None:
        raise SystemExit(f"The report's picture needs a browser: one of {', '.join(BROWSERS)}.")
    run_command("otpipe pairwise data/mnist -o out/demo.zarr")
    run_command("otpipe report out/demo.zarr -o out/demo.html")
    options = ["--headless", "--hide-scrollbars", "--disable-background-networking"]
    options += [f"--window-size={WINDOW}", f"--user-data-dir={Path('out/browser').resolve()}"]
    if os.name == "posix" and os.geteuid() == 0:
        options.append("--no-sandbox")  # Chromium does not start as root without it.
    page = Path("out/demo.html").resolve().as_uri()
    command = [browser, *options, f"--screenshot={folder / 'report.png'}", page]
    subprocess.run(command, check=True, capture_output=True, timeout=120)
    with Image.open(folder / "report.png") as whole:
        whole.crop((0, 0, whole.width, README_HEIGHT)).save(folder / "demo.png")

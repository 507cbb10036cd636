"""python -m scripts.pictures [MODULE ...]: remake all the pictures, or those of some modules."""

import contextlib
import pkgutil
import sys
import time
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib
from PIL import Image

from scripts import pictures
from scripts.tutorials import ROOT, lay_out_clone

IMAGES = ROOT / "docs/images"
MODULES = [each.name for each in pkgutil.iter_modules(pictures.__path__) if each.name[0] != "_"]
WIDEST = 1600  # pixels: twice the site's column


def remake(module: str) -> list[str]:
    """Draw a module's pictures into docs/images, and return their names."""
    draw = import_module(f"{pictures.__name__}.{module}").draw
    with TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        lay_out_clone(Path(scratch))
        (folder := Path(scratch, "drawn")).mkdir()
        draw(folder)
        drawn = sorted(folder.glob("*.png"))
        for path in drawn:
            _compress(path, IMAGES / path.name)
    return [path.name for path in drawn]


def _compress(original: Path, copy: Path) -> None:
    """256 colours are enough for a plot, at a third of the size in every clone."""
    with Image.open(original) as opened:
        picture = opened.convert("RGB")
    picture.thumbnail((WIDEST, picture.height), Image.Resampling.LANCZOS)
    picture.quantize(kmeans=1, dither=Image.Dither.NONE).save(copy, optimize=True)


def main(chosen: list[str]) -> None:
    if unknown := set(chosen) - set(MODULES):
        sys.exit(f"No module draws {', '.join(unknown)}. Choose from {', '.join(MODULES)}.")
    matplotlib.use("agg")
    made = set()
    for module in chosen or MODULES:
        started = time.monotonic()
        made.update(names := remake(module))
        print(f"{module}: {', '.join(names)} in {time.monotonic() - started:.0f} s", flush=True)
    if not chosen and (stale := sorted({path.name for path in IMAGES.iterdir()} - made)):
        sys.exit(f"Nothing in scripts/pictures draws {', '.join(stale)}.")


if __name__ == "__main__":
    main(sys.argv[1:])

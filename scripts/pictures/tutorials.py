"""The tutorials' pictures, which their own code saves below out/."""

import shutil
from pathlib import Path

from scripts.tutorials import TUTORIALS, pictures_saved, run


def draw(folder: Path) -> None:
    for page in TUTORIALS:
        run(page)
        for path in pictures_saved(page):
            shutil.copy(path, folder)

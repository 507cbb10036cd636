"""The ten mean digits of the sample: each class's barycentre, above its pixels' mean."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import otpipe

DIGITS = Path(__file__).parents[2] / "data" / "mnist"


def draw(folder: Path) -> None:
    means = otpipe.barycentre(DIGITS, by="label", workers=1, progress=False).barycentre.load()
    figure = Figure(figsize=(10, 2.05), layout="constrained")
    figure.get_layout_engine().set(w_pad=0.01, h_pad=0.01, wspace=0, hspace=0)
    panels = figure.subplots(2, len(means), subplot_kw={"xticks": [], "yticks": []})
    for (above, below), barycentre in zip(panels.T, means, strict=True):
        files = sorted((DIGITS / barycentre.group.item()).glob("*.png"))
        images = np.array([Image.open(file) for file in files], float)
        above.imshow(barycentre, cmap="gray_r")
        below.imshow((images / images.sum(axis=(1, 2), keepdims=True)).mean(axis=0), cmap="gray_r")
    for panel in panels.flat:
        panel.spines[:].set_visible(False)
    panels[0, 0].set_ylabel("barycentre")
    panels[1, 0].set_ylabel("pixels' mean")
    figure.savefig(folder / "mean-digits.png", dpi=150)

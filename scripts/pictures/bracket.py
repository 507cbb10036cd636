"""A bracket closing: one pair of digits, stopped after more and more of Sinkhorn's iterations."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import otpipe

DIGITS = "data/mnist/3/1500.png", "data/mnist/8/4000.png"


def draw(folder: Path) -> None:
    a, b = (np.asarray(Image.open(path)) for path in DIGITS)
    exact = otpipe.solve(a, b, solver="exact").cost
    last = otpipe.solve(a, b, solver="sinkhorn")
    limits = np.unique(np.geomspace(1, last.iterations, 30).astype(int))[:-1]
    stopped = [*(otpipe.solve(a, b, solver="sinkhorn", max_iter=each) for each in limits), last]
    iterations, costs, bounds = np.transpose(
        [(each.iterations, each.cost, each.lower_bound) for each in stopped]
    )

    figure = Figure(figsize=(8, 3.4), layout="constrained")
    panels = figure.subplot_mosaic("ap;bp", width_ratios=(1, 4.5))
    for name, image in ("a", a), ("b", b):
        panels[name].imshow(image, cmap="gray_r")
        panels[name].set(xticks=[], yticks=[], title=name)
    plot = panels["p"]
    plot.fill_between(iterations, bounds, costs, color="0.92")
    plot.plot(iterations, costs, color="C3", label="cost: that of a plan")
    plot.axhline(exact, color="black", linestyle="--", linewidth=1, label="the exact cost")
    plot.plot(iterations, bounds, color="C0", label="lower_bound: from potentials")
    plot.annotate(
        f"converged:\n{last.lower_bound:.3f} to {last.cost:.3f}",
        (last.iterations, last.cost),
        (0, 30),
        textcoords="offset points",
        horizontalalignment="right",
        arrowprops={"arrowstyle": "->", "relpos": (1, 0)},
    )
    plot.set(xscale="log", yscale="log", xlabel="iterations of sinkhorn", ylabel="squared pixels")
    plot.set_yticks(ticks := [2, 5, 10, 20, 50], map(str, ticks))
    plot.minorticks_off()
    plot.spines[["top", "right"]].set_visible(False)
    plot.legend(frameon=False)
    figure.savefig(folder / "bracket.png", dpi=150)

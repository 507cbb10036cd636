"""The picture of the tutorial on samples, from the values that its own code finds."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from scripts.tutorials import ROOT, run

BLUE, ORANGE, GREY = "#3b6ea5", "#d97706", "#aab2bb"


def draw(folder: Path) -> None:
    found = run(ROOT / "docs/tutorials/samples.md")
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)

    sizes = found["sizes"]
    for name, label, colour in ("scaled", "whole crates", ORANGE), ("fair", "subsample=15", BLUE):
        means = found[name].distance.values.sum(axis=1) / (len(sizes) - 1)
        left.scatter(sizes, means, 22, colour, label=label, linewidths=0)
    left.set(xscale="log", xlabel="bottles in the crate", ylabel="mean distance to the others")
    left.set_xticks([15, 30, 60, 150], ["15", "30", "60", "150"])
    left.xaxis.set_minor_formatter(NullFormatter())
    left.set_title("Small samples look far away", loc="left")
    left.legend(loc="lower left", handletextpad=0)

    right.hist(found["shuffled"], 30, color=GREY, label="shuffled labels")
    right.axvline(found["observed"], color=BLUE, label=f"true labels, p = {found['p_fair']:g}")
    right.set(xlabel="mean distance between suppliers, less that within", ylabel="shuffles")
    right.set_title("The suppliers differ", loc="left")
    right.legend(frameon=False, loc="center", bbox_to_anchor=(0.66, 0.88), handlelength=1)

    for axes in left, right:
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(folder / "samples.png", dpi=160)

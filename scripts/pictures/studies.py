"""Plots from the reports of the studies in workflows/: the demo's, and the paper's experiments."""

import shutil
from pathlib import Path

import pandas as pd

from otpipe.jobs.study.report.scaling import slopes_by_solver
from scripts.tutorials import run_command

# For each job file: the plots of its report that the manual shows, and their names there.
PLOTS = {
    "demo-study": {"operations": "demo-study"},
    "paper-synthetic": {"distance-by-updates": "synthetic-distance"},
    "paper-mnist": {"distance-by-updates": "mnist-distance", "ratio-apdagd-apdamd": "mnist-apdamd"},
    "paper-mnist-time": {"cost-by-seconds": "mnist-time"},
}
# The study of photographs needs DOTmark, which is not in the repository, so its counts are kept.
# They are columns of `otpipe export`, after the commands in docs/paper.md.
PHOTOGRAPHS = Path(__file__).with_name("photographs.csv")


def draw(folder: Path) -> None:
    for study, plots in PLOTS.items():
        out = f"out/{study}"
        run_command(f"otpipe run workflows/{study}.toml")
        run_command(f"otpipe report {out}.zarr -o {out}.html --figures {out} --format png")
        for plot, name in plots.items():
            shutil.copy(f"{out}/{plot}.png", folder / f"{name}.png")
    slopes_by_solver(pd.read_csv(PHOTOGRAPHS)).savefig(folder / "local-slopes.png", dpi=130)

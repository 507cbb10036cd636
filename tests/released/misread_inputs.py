"""Inputs that a release misread. misread.zip holds them, and the stores that it made of them."""

import pandas as pd

KIND = pd.CategoricalDtype(["low", "middle", "high"], ordered=True)
WORDS = ["name", "cat", "dog"]
WHERE_THEY_LIE = {"use_positions": True, "as_clouds": True}
GLOBE = {"cost": "great-circle", "use_positions": True}
# By the store's name: the input, the options, a measure that now reads differently, and the right
# cost between the first two.
JOBS = {
    "crop": ("scans", WHERE_THEY_LIE, "crop.nii", 0),
    "shifted": ("shifted", {"use_positions": True}, "b.nii", 25),
    "maps": ("maps", GLOBE | WHERE_THEY_LIE, "b.tif", 277.92),
    "netcdf": ("rain.nc", GLOBE | WHERE_THEY_LIE, "1", 277.92),
    "imagej": ("imagej", {}, "a.tif", 1),
    "parquet": ("table.parquet", {}, "part-0.parquet", 4),
    "stains": ("stains", {}, "b.fcs", 0),
    "words": ("words.csv", {"coordinates": pd.Series([5, 0, 1], WORDS)}, "9", 20),
    "tallies": (
        [pd.Series(each, dtype=KIND).value_counts() for each in (["high"], ["middle"])],
        {},
        "0",
        1,
    ),
}

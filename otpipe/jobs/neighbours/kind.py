"""What the rest of otpipe knows of a search for neighbours."""

from otpipe.jobs.neighbours.job import NeighboursJob
from otpipe.results.kinds import Kind, lazily

KIND = Kind(
    name="neighbours",
    job=NeighboursJob,
    unit="queries",
    export=lazily("otpipe.jobs.neighbours.export", "export"),
    report=lazily("otpipe.jobs.neighbours.report.page", "write_search_report"),
    finish_dataset=lazily("otpipe.jobs.neighbours.dataset", "with_names"),
    remarks=lazily("otpipe.jobs.neighbours.short_lists", "remarks"),
    command_help="""Find each measure's K nearest, with proof, without solving most pairs.

    INPUT is what `otpipe pairwise` takes. Run the same command again to carry on after a stop, or
    to take in new measures.

    \b
    Examples:
      otpipe neighbours images/ -k 10 -o nearest.zarr
      otpipe neighbours queries/ --against images/ -k 1 -o matches.zarr
      otpipe neighbours images/ --radius 0.5 -o duplicates.zarr
      otpipe export nearest.zarr -o nearest.csv
    """,
)

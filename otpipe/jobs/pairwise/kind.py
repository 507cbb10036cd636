"""What the rest of otpipe knows of a pairwise job."""

from otpipe.jobs.pairwise.job import PairwiseJob
from otpipe.results.kinds import Kind, lazily

KIND = Kind(
    name="pairwise",
    job=PairwiseJob,
    unit="pairs",
    export=lazily("otpipe.jobs.pairwise.export", "export"),
    report=lazily("otpipe.jobs.pairwise.report.page", "write_pairwise_report"),
    findings=lazily("otpipe.jobs.pairwise.penalty", "findings"),
    named_by=("source", "target"),
    command_help="""Solve every pair of measures in INPUT, with a proven bracket on each cost.

    INPUT is a folder or glob of images, an array file, a CSV file or a measure store. Run the
    same command again to carry on after a stop, or to add the pairs of new images.

    \b
    Examples:
      otpipe pairwise images/ -o distances.zarr
      otpipe pairwise queries/ --against images/ -o matches.zarr --cost cityblock
      otpipe pairwise frames/ -o series.zarr --pairs consecutive --keep-plans
      otpipe pairwise images/ -o distances.zarr --time-limit 2h --workers 8
    """,
)

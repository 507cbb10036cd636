"""What the rest of otpipe knows of a job of barycentres."""

from otpipe.jobs.barycentre.job import BarycentreJob
from otpipe.results.kinds import Kind, lazily

KIND = Kind(
    name="barycentre",
    job=BarycentreJob,
    unit="groups",
    export=lazily("otpipe.jobs.barycentre.export", "export"),
    exports_pictures=True,
    report=lazily("otpipe.jobs.barycentre.report.page", "write_barycentre_report"),
    finish_dataset=lazily("otpipe.jobs.barycentre.dataset", "with_names"),
    findings=lambda store: {"Brackets": text} if (text := store.attrs.get("brackets")) else {},
    command_help="""Average the measures, or each group of them, with proof of how near the best.

    INPUT is what `otpipe pairwise` takes. Grids and histograms are averaged on their bins, to
    --rtol. For clouds in two or more dimensions, both bounds are true but of no set width.

    \b
    Examples:
      otpipe barycentre images/ --by-label -o means.zarr
      otpipe barycentre clouds/ --points 500 -o template.zarr
      otpipe export means.zarr -o means.png
    """,
)

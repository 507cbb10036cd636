"""What the rest of otpipe knows of a study."""

from otpipe.jobs.study.job import StudyJob
from otpipe.results.kinds import Kind, lazily

KIND = Kind(
    name="study",
    job=StudyJob,
    unit="cells",
    export=lazily("otpipe.jobs.study.export", "export"),
    report=lazily("otpipe.jobs.study.report.page", "write_study_report"),
)

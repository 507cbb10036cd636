"""The keys of a job file. Each is the command line's option of that name."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Self

from pydantic import AfterValidator, ValidationInfo, model_validator

from otpipe.batch.clusters.description import Cluster
from otpipe.batch.job import Job
from otpipe.batch.options import RunOptions, parse_duration
from otpipe.errors import InputError
from otpipe.job_files.paths import Place, beside_job_file
from otpipe.job_files.sections import Section, section_of
from otpipe.options import JOB_FILE, build, options_of, refuse_conflicts
from otpipe.results.kinds import KIND_NAMES, Kind, kind_named


def _cluster(cluster: Cluster, info: ValidationInfo) -> Cluster:
    if (queue := cluster.jobqueue) is None:
        return cluster
    queue = replace(queue, log_directory=beside_job_file(queue.log_directory, info))
    if queue.python and "/" in queue.python:
        queue = replace(queue, python=beside_job_file(queue.python, info))
    return replace(cluster, jobqueue=queue)


def _job(kind: Kind, section: Section, out: str = "", **limits: float) -> Job:
    refuse_conflicts(kind.job, section.given())
    job: Job = build(kind.job, section.given() | limits, out=out)
    return job


def _makes_a_job(kind: Kind, section: Section) -> Section:
    _job(kind, section)
    return section


def _section_for(kind: Kind) -> Any:
    section = section_of(kind.name, list(options_of(kind.job, JOB_FILE).values()))
    return Annotated[section, AfterValidator(partial(_makes_a_job, kind))] | None


_Keys: Any = section_of(
    "Keys",
    [
        each
        for name, each in options_of(RunOptions, JOB_FILE).items()
        if name not in options_of(Cluster)
    ],
    time_limit=(Annotated[Any, AfterValidator(parse_duration)], None),
    output=(Place | None, None),
    **{name: (_section_for(kind_named(name)), None) for name in KIND_NAMES},
    cluster=(Annotated[Cluster, AfterValidator(_cluster)], Cluster()),
)


class JobFile(_Keys):
    """At the top, the output and how to run. Then a section for the job, and one for a cluster."""

    @property
    def _kinds(self) -> list[Kind]:
        return [kind_named(name) for name in KIND_NAMES if getattr(self, name)]

    @model_validator(mode="after")
    def _has_one_job(self) -> Self:
        if len(self._kinds) != 1:
            first, *others, last = (f"[{name}]" for name in KIND_NAMES)
            raise ValueError(
                f"It needs either a {first} table or a {last} table, or else {' or '.join(others)}"
            )
        return self

    def job(self, output: str | None = None, **limits: float) -> Job:
        """The job, but with this `output`, `max_iter` or `max_seconds`."""
        out = self.output if output is None else output
        if out is None:
            raise InputError('Put output = "OUT.zarr" at the top of the job file, or give -o.')
        (kind,) = self._kinds
        return _job(kind, getattr(self, kind.name), out, **limits)

    def run_options(self, flags: Mapping[str, Any]) -> RunOptions:
        """The file's options, but for those that the command line's `flags` give."""
        declared = options_of(RunOptions)
        given = {name: value for name, value in flags.items() if value != declared[name].default}
        cluster = self.cluster.overridden_by(build(Cluster, given))
        return build(RunOptions, self.given() | given, cluster=cluster)

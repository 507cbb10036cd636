"""What the user says about the cluster. Light enough for `otpipe --help`."""

import re
from dataclasses import dataclass, replace
from numbers import Integral

from otpipe.errors import InputError
from otpipe.options import JOB_FILE, NOTHING, SHELL, option

# Each batch system's class in dask-jobqueue.
SYSTEMS = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
    "oar": "OARCluster",
    "moab": "MoabCluster",
    "htcondor": "HTCondorCluster",
}
_PLACES = ("workers", "scheduler", "jobqueue")


@dataclass(frozen=True)
class JobQueue:
    """Up to `max_jobs` batch jobs of `cores` workers each. Other names are dask-jobqueue's."""

    system: str
    max_jobs: int
    cores: int
    memory: str
    walltime: str | None = None
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    python: str | None = None
    job_script_prologue: tuple[str, ...] = ()
    job_extra_directives: tuple[str, ...] = ()
    job_directives_skip: tuple[str, ...] = ()
    log_directory: str = "logs"
    tls: bool = True

    def __post_init__(self) -> None:
        if self.system not in SYSTEMS:
            raise InputError(f"system must be one of {', '.join(SYSTEMS)}, not {self.system!r}.")
        _require_count("max_jobs", self.max_jobs)
        _require_count("cores", self.cores)
        self._check_memory()
        if self.walltime is not None and not re.fullmatch(r"(\d+-)?\d+(:\d+)*", self.walltime):
            raise InputError(f'walltime must be a time such as "01:30:00", not {self.walltime!r}.')

    @property
    def worker_bytes(self) -> int:
        """Each worker's share of a job's memory."""
        from dask.utils import parse_bytes

        return int(parse_bytes(self.memory)) // self.cores

    def _check_memory(self) -> None:
        from otpipe.resources import PROCESS_BYTES

        try:
            enough = self.worker_bytes >= PROCESS_BYTES
        except (ValueError, OverflowError):
            enough = False
        if not enough:
            raise InputError(
                f'memory must be a size such as "8GB", with {PROCESS_BYTES // 10**6} MB or more '
                f"for each of a job's cores, not {self.memory!r}."
            )


@dataclass(frozen=True)
class Cluster:
    """A local cluster, unless `scheduler` or `jobqueue` is given."""

    workers: int | None = option(
        "The number of local worker processes. By default there is one for each CPU, as memory "
        "allows, and a small job runs in the calling process.",
        decides=NOTHING,
        metavar="N",
    )
    scheduler: str | None = option(
        "Use a running `dask scheduler`, such as tcp://HOST:8786.",
        decides=NOTHING,
        doors=(SHELL, JOB_FILE),
        metavar="ADDRESS",
    )
    jobqueue: JobQueue | None = option(
        "Start workers as jobs of a batch system.", decides=NOTHING, doors=(JOB_FILE,)
    )
    worker_timeout: float | None = option(
        "Give up after this long with no worker. The default is 120, and in a job queue 12 hours.",
        decides=NOTHING,
        doors=(SHELL, JOB_FILE),
        metavar="SECONDS",
    )
    dashboard: bool | None = option(
        "Serve Dask's dashboard on loopback. By default it is served if bokeh is installed.",
        decides=NOTHING,
        doors=(SHELL, JOB_FILE),
    )

    def __post_init__(self) -> None:
        given = [name for name in _PLACES if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"Give {given[0]} or {given[1]}, not both.")
        if self.workers is not None:
            _require_count("workers", self.workers)
        if self.scheduler is not None and not self.scheduler.rpartition(":")[2].isdigit():
            raise InputError(
                f"scheduler must be an address such as tcp://HOST:8786, not {self.scheduler!r}."
            )
        if self.worker_timeout is not None and not self.worker_timeout > 0:
            raise InputError(f"worker_timeout must be positive, not {self.worker_timeout}.")

    def overridden_by(self, other: "Cluster") -> "Cluster":
        """This cluster with what `other` gives. A place to run replaces any other place."""
        given = {name: value for name, value in vars(other).items() if value is not None}
        cleared = dict.fromkeys(_PLACES if given.keys() & _PLACES else ())
        return replace(self, **(cleared | given))


def _require_count(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number, 1 or more, not {value!r}.")

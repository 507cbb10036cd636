"""Which of a scheduler's workers can take a tile. Dask also lists the frozen and the paused."""

from collections.abc import Mapping
from typing import Any

# A worker sends a heartbeat every 0.5 s, or in a large cluster every (workers / 200) seconds. It
# counts as frozen after SILENT_SECONDS plus three of the latter intervals.
SILENT_SECONDS = 8.0
_SILENT_SECONDS_A_WORKER = 3 / 200


class Roster:
    def __init__(self) -> None:
        self.threads: dict[str, int] = {}  # by address, of the workers that can work
        self.absences = ""  # why the others cannot, and what to do about it
        self.most_memory: int | None = None  # the highest memory limit, if every worker has one
        self._heard: dict[str, tuple[float, float]] = {}  # its last heartbeat, and when we saw it

    @property
    def count(self) -> int:
        return len(self._heard)

    def update(self, workers: Mapping[str, Mapping[str, Any]], now: float) -> set[str]:
        """Take in the scheduler's list of workers, and return those that are new."""
        arrivals = workers.keys() - self._heard.keys()
        # The scheduler's clock may differ from ours, so a heartbeat is dated by when we first see
        # it.
        heard = {address: (worker["last_seen"], now) for address, worker in workers.items()}
        self._heard = {
            address: self._heard[address]
            if address not in arrivals and self._heard[address][0] == beat[0]
            else beat
            for address, beat in heard.items()
        }
        patience = SILENT_SECONDS + _SILENT_SECONDS_A_WORKER * len(workers)
        silent = {address for address, (_, seen) in self._heard.items() if now - seen > patience}
        paused = {address for address, worker in workers.items() if _is_paused(worker)} - silent
        self.threads = {
            address: worker["nthreads"]
            for address, worker in workers.items()
            if address not in silent and address not in paused
        }
        self.absences = _explain(silent, paused)
        limits = [worker["memory_limit"] for worker in workers.values()]
        self.most_memory = max(limits) if limits and all(limits) else None
        return arrivals


def _is_paused(worker: Mapping[str, Any]) -> bool:
    """Whether Dask has paused it and it is idle: a paused worker finishes the tile it has begun."""
    busy = worker["metrics"].get("task_counts", {}).get("executing")
    return worker["status"] == "paused" and not busy


def _explain(silent: set[str], paused: set[str]) -> str:
    if paused:
        return (
            f"Dask has paused {_name(paused)} for being near the memory limit. "
            "Restart the workers with a higher --memory-limit"
        )
    if silent:
        return f"There is no sign of life from {_name(silent)}. Restart the workers"
    return ""


def _name(addresses: set[str]) -> str:
    others = f" and {len(addresses) - 1:,} more" if len(addresses) > 1 else ""
    return f"the worker {min(addresses)}{others}"

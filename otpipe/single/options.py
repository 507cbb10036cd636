"""The options of one pair, for `otpipe.solve` and `otpipe solve`."""

from dataclasses import dataclass

from otpipe.measures.options import ReadOptions
from otpipe.options import group
from otpipe.transport.settings import CostOptions, Settings


@dataclass(frozen=True, eq=False)
class PairOptions(CostOptions):
    settings: Settings = group(Settings)
    reading: ReadOptions = group(ReadOptions, hidden=["limit", "labels", "skip_invalid"])

    def __post_init__(self) -> None:
        self.reading.check_cost(self.cost, self.period)

"""A stream's counters since the service started, over all the workers that it has had."""

from monitor.figures import COUNTERS, FigureValues, figure_of
from monitor.pipeline.records import Reading

_ZEROS: FigureValues = {figure.name: 0 for figure in COUNTERS if not figure.labels}


class CounterTotals:
    """Each worker counts from zero, and a Reading names its worker. So a change of worker is never guessed."""

    def __init__(self) -> None:
        self._worker: int | None = None
        self._of_this_worker: FigureValues = {}
        self._of_earlier_workers = _ZEROS

    def take(self, reading: Reading) -> None:
        if reading.worker != self._worker:
            self._worker, self._of_earlier_workers = reading.worker, self.values()
        self._of_this_worker = reading.figures

    def values(self) -> FigureValues:
        totals = dict(self._of_earlier_workers)
        for series, value in self._of_this_worker.items():
            if figure_of(series).kind == "counter":
                totals[series] = totals.get(series, 0) + value
        return totals

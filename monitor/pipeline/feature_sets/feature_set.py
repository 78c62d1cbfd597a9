"""What every set of features declares, and how it extracts them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from threadpoolctl import ThreadpoolController

from monitor.errors import MonitorError
from monitor.features.chipqa.names import MIN_SIDE
from monitor.features.common.pooling import RunningMoments
from monitor.ingest.decode.ring import Ring
from monitor.media.events import Picture

TOO_SMALL = f"the picture is under {MIN_SIDE} pixels a side"
_BLAS = ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[object]:
    """Around measuring. Its products are small, and BLAS's other threads would spin for longer than they take."""
    limit: AbstractContextManager[object] = _BLAS.limit(limits=1)
    return limit


@dataclass(frozen=True, slots=True)
class RunFeatures:
    """One run's features, or the reason why it has none."""

    values: np.ndarray | None = None
    short_side: int = 0
    """Inside any black bars."""
    reason: str | None = None


class FeatureSet(ABC):
    names: ClassVar[tuple[str, ...]]
    run_length: ClassVar[int]
    """How many consecutive pictures it needs: the ring's length."""

    def __init__(self, wanted: Sequence[str] | None = None) -> None:
        self.wanted = tuple(wanted or self.names)
        if unknown := [name for name in self.wanted if name not in self.names]:
            raise MonitorError(f"the model reads a feature that this release does not have: {unknown[0]}")
        self.columns = [self.names.index(name) for name in self.wanted]

    def take(self, picture: Picture) -> Any:
        """What the ring keeps of each picture. Runs on the decoder thread, so it must be cheap."""
        return picture.frame

    @abstractmethod
    def measure(self, run: Sequence[Any]) -> RunFeatures:
        """The wanted features. Runs on analysis threads, several at once."""

    def sample(self, run: Sequence[Any], turn: int) -> RunFeatures:
        """measure(), or an estimate of it whose cost does not grow with the picture. `turn` counts a stream's runs."""
        return self.measure(run)

    def measure_whole(self, run: Sequence[Any]) -> np.ndarray | None:
        """As `chipqa features` prints them: with nothing cropped or refused, where the set can do that."""
        return self.measure(run).values

    def of_file(self, pictures: Iterable[Picture], threads: int) -> np.ndarray | None:
        """The mean over all its runs, or None if it has none."""
        ring: Ring[Any] = Ring(self.run_length)
        pooled = RunningMoments(len(self.wanted))
        with one_blas_thread():
            for picture in pictures:
                ring.push(picture, self.take(picture))
                if ring.full and (values := self.measure_whole(ring.take())) is not None:
                    pooled.add(values)
        return pooled.mean if pooled.count else None

"""Walks two videos side by side, once it is known which picture shows which."""

from collections import deque
from collections.abc import Iterable, Iterator

import av

from monitor.pipeline.pairs.meter import Step

UNPAIRED = -1
_MOST_PASSED = 12
"""Reference pictures between two steps. More than this is a gap, not a lower frame rate."""


def steps(
    references: Iterable[tuple[int, av.VideoFrame]], outputs: Iterable[tuple[float, av.VideoFrame, int]]
) -> Iterator[Step]:
    """References come with rising numbers. Each output comes with its time, and the number of the one that it shows.

    An output that shows no newer picture than the last is left out, so repeated frames count as a lower frame rate.
    """
    waiting, last = iter(references), UNPAIRED
    for time, output, shown in outputs:
        if shown <= last:
            continue
        passed: deque[av.VideoFrame] = deque(maxlen=_MOST_PASSED)
        follows_on = last != UNPAIRED and shown - last <= _MOST_PASSED
        for number, frame in waiting:
            passed.append(frame)
            if number >= shown:
                break
        else:
            return
        if number == shown:
            size = frame.width, frame.height
            follows_on = follows_on and all((each.width, each.height) == size for each in passed)
            yield Step(time, output, list(passed) if follows_on else [frame], follows_on)
        last = number

"""Advert breaks as tuples of a start, a stated length and an end."""

from itertools import zip_longest

from monitor.ingest.decode.cues.breaks import BreakTracker
from monitor.media.breaks import BreakEdge


def spans(events):
    edges = [event for event in events if isinstance(event, BreakEdge)]
    assert [edge.kind for edge in edges] == (["break_start", "break_end"] * len(edges))[: len(edges)]
    pairs = zip_longest(edges[::2], edges[1::2])
    return [(round(start.t, 3), start.duration, end and round(end.t, 3)) for start, end in pairs]


def breaks_of(arrivals, skips_at=None):
    """The breaks in 1,000 s of video. Each arrival is a second and the cue that comes in it."""
    tracker, events, waiting = BreakTracker(), [], sorted(arrivals, key=lambda arrival: arrival[0])
    for now in range(1000):
        while waiting and waiting[0][0] <= now:
            tracker.add(waiting.pop(0)[1])
        if now == skips_at:
            tracker.may_have_missed_cues()
        events += tracker.advance(now, float)
    return spans(events)

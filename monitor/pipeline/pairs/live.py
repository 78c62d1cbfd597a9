"""Compares live outputs with their references, on one thread of its own."""

import logging
import threading
from collections.abc import Iterator, Mapping

import av

from monitor.clock import REAL_CLOCK, Clock
from monitor.ingest.decode.packets import Item, VideoPacket
from monitor.media.events import Picture
from monitor.pipeline.pairs.live_pair import GATHERING, LivePair
from monitor.pipeline.pairs.meter import PairModels
from monitor.pipeline.pairs.recording import Recording
from monitor.pipeline.records import NEAR_A_BREAK, Comparison, Relief, Score, StreamSettings

ROUND_SECONDS = 2.0
CORE_SHARE = 0.1
"""The share of one CPU core that measuring one pair may take. A pair that costs more is sampled less often."""
_STALE_SECONDS = 45.0
_AFTER_BREAK_SECONDS = 30.0
"""How long a pair may take to line up again after an advert break, since an output trails its reference."""
LIGHT = "the light profile decodes too few pictures to line up"

log = logging.getLogger(__name__)


class Pairs:
    """Records a job's streams, and compares each output with its reference on a thread apart from the decoders."""

    def __init__(self, streams: Mapping[str, StreamSettings], clock: Clock = REAL_CLOCK) -> None:
        self._clock = clock
        self.relief = Relief.NONE
        self.pairs: dict[str, LivePair] = {}
        self._recordings: dict[str, Recording] = {}
        self.configure(streams)
        self._models = PairModels()
        self._stopped = threading.Event()
        self.thread = threading.Thread(target=self._run, name="compare", daemon=True)

    def configure(self, streams: Mapping[str, StreamSettings]) -> None:
        """Takes the job's streams, of which some may have come or gone. Any thread may call it."""
        self._references = {name: each.reference for name, each in streams.items() if each.reference}
        self._light = {name for name, each in streams.items() if each.profile == "light"}

    def stop(self) -> None:
        self._stopped.set()

    def connected(self, name: str) -> None:
        self._recordings[name] = Recording(self._clock)

    def packet(self, name: str, item: Item) -> None:
        if isinstance(item, VideoPacket):
            self._recording(name).add_packet(item)
        else:
            self._recording(name).sound.add_item(item)

    def sound(self, name: str, frame: av.AudioFrame) -> None:
        self._recording(name).sound.add_frame(frame)

    def scored(self, name: str, score: Score) -> None:
        if recording := self._recordings.get(name):
            recording.score = score.before_ceiling

    def saw_adverts(self, name: str) -> None:
        if recording := self._recordings.get(name):
            recording.adverts_seen_at = self._clock.monotonic()

    def picture(self, name: str, picture: Picture) -> None:
        # Each transcoder on the way may have added bars. Without any, one thumbnail serves as output and as reference.
        aspects = [each.aspect for each in self._upstream(name) if each.aspect]
        self._recording(name).add_picture(picture, aspects)

    def disconnected(self, name: str) -> None:
        self._recordings.pop(name, None)
        self.pairs.pop(name, None)

    def comparison(self, name: str) -> Comparison | None:
        if name not in self._references:
            return None
        if reason := self._obstacle(name):
            return Comparison(reason=reason)
        pair = self._current(name)
        is_stale = pair is None or self._clock.monotonic() - pair.updated_at > _STALE_SECONDS
        found = Comparison(reason=GATHERING) if pair is None or is_stale else pair.comparison
        return Comparison(reason=NEAR_A_BREAK) if found.reason and self._is_near_a_break(name) else found

    def _is_near_a_break(self, name: str) -> bool:
        """Whether the output or a stream before it has lately been in an advert break. Few outputs keep the cues."""
        since = self._clock.monotonic() - _AFTER_BREAK_SECONDS
        return any(
            each and each.adverts_seen_at > since for each in (self._recordings.get(name), *self._upstream(name))
        )

    def _recording(self, name: str) -> Recording:
        """A source that gains its first output is already connected, so its recording begins in mid-stream."""
        return self._recordings.get(name) or self._recordings.setdefault(name, Recording(self._clock))

    def _upstream(self, name: str) -> Iterator[Recording]:
        """The recordings of a stream's reference, of that one's reference, and so on, as far as they are connected."""
        references = self._references
        while name in references and (recording := self._recordings.get(references[name])):
            yield recording
            name = references[name]

    def _obstacle(self, name: str) -> str | None:
        """Why this output cannot be compared at present, or None if it can."""
        reference = self._references.get(name, "")
        if self.relief == Relief.LIGHT or self._light & {name, reference}:
            return LIGHT
        for stream, reason in ((name, "the stream is not live"), (reference, f"its reference {reference} is not live")):
            if (recording := self._recordings.get(stream)) is None or recording.aspect is None:
                return reason
        return None

    def _current(self, name: str) -> LivePair | None:
        """The pair of this output, or None if either side has reconnected since it was made."""
        pair, recordings = self.pairs.get(name), map(self._recordings.get, (name, self._references.get(name, "")))
        return pair if pair and [pair.output, pair.reference] == list(recordings) else None

    def _run(self) -> None:
        while not self._clock.wait(ROUND_SECONDS, self._stopped):
            for name in self._references:
                try:
                    self.update(name)
                except Exception:
                    log.exception("%s: the comparison failed, and starts afresh", name)
                    self.pairs.pop(name, None)

    def update(self, name: str) -> None:
        output, reference = self._recordings.get(name), self._recordings.get(self._references.get(name, ""))
        if output is None or reference is None or self._obstacle(name):
            self.pairs.pop(name, None)
            return
        pair = self.pairs[name] = self._current(name) or LivePair(output, reference, self._models, self._clock)
        pair.update(CORE_SHARE / 2**self.relief)

"""Opens, follows and stores the broadcasts of all streams."""

import logging
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Future
from functools import partial

from monitor.clock import Clock
from monitor.service.alerts.records import new_id
from monitor.service.broadcasts.air import air_of, has_broadcasts
from monitor.service.broadcasts.open_broadcast import OpenBroadcast
from monitor.service.broadcasts.records import BroadcastRecord
from monitor.service.broadcasts.store import BroadcastRow, delete_broadcasts, open_broadcasts, save_broadcasts
from monitor.service.broadcasts.witness import Witness
from monitor.service.storage.database import Database, StorageError
from monitor.service.streams.stream import MonitoredStream

log = logging.getLogger(__name__)
SAVE_SECONDS = 15
"""How often a broadcast on the air is stored, and so how much of it a kill of the service can cost."""
FINDING_SECONDS = 15
"""How long after a start the providers may take to offer a stream again."""
MAX_UNSTORED = 2000
"""How many closed broadcasts may wait in memory for a failing disk."""


class BroadcastRecorder:
    """Only the event loop's thread may use it."""

    def __init__(
        self,
        database: Database,
        streams: Mapping[str, MonitoredStream],
        firing: Callable[[str], Collection[str]],
        clock: Clock,
    ) -> None:
        """`firing` gives the kinds of a stream's firing alerts."""
        self.held: dict[str, OpenBroadcast] = {}
        """By id: the open broadcasts, and the closed ones that are not yet stored."""
        self._database, self._streams, self._firing, self._clock = database, streams, firing, clock
        self._open: dict[str, OpenBroadcast] = {}
        """By stream."""
        self._witnesses: dict[str, Witness] = {}
        """By stream, for those that have broadcasts, and for their references."""
        self._changed: set[str] = set()
        """The ids of the broadcasts that are to be stored next."""
        self._writing: tuple[Future[None], dict[str, BroadcastRow]] | None = None
        self._started_at, self._ticks = clock.unix(), 0
        self._resume()

    def stream_changed(self, name: str) -> None:
        """Takes the stream's latest reading, if that is new."""
        stream = self._streams.get(name)
        if stream is None or stream.reading is None or not (has_broadcasts(stream) or name in self._witnesses):
            return
        reading, witness = stream.reading, self._witness(name)
        if reading is witness.reading:
            return
        seen = witness.see(reading, stream.definition.alerts, self._firing(name))
        if not has_broadcasts(stream):
            return
        if reading.fresh and name not in self._open:
            self._hold(BroadcastRecord(new_id(), name, reading.at - 1, reading.at, stream.definition.labels.title))
        if broadcast := self._open.get(name):
            # A found output may be paired only after it has begun, and loses its reference when that is removed.
            broadcast.record.reference = stream.definition.settings.reference or broadcast.record.reference
            broadcast.add(reading, seen, self._source_of(broadcast))

    def tick(self) -> None:
        """Ends the broadcasts that are over, and stores those that are due. Call it once a second."""
        now, self._ticks = self._clock.unix(), self._ticks + 1
        self._tend_witnesses(now)
        for name, broadcast in list(self._open.items()):
            record = broadcast.record
            air, how_it_ended = air_of(self._streams.get(name), record.last_video_at), record.how_it_ended
            if air == "removed" and record.last_video_at <= self._started_at and self._ticks <= FINDING_SECONDS:
                air = "unknown"
            broadcast.note(air, now, self._source_of(broadcast))
            if record.is_closed:
                del self._open[name]
            is_its_turn = (hash(record.id) + self._ticks) % SAVE_SECONDS == 0
            if is_its_turn or record.is_closed or record.how_it_ended != how_it_ended:
                self._changed.add(record.id)
        if self._writing is None or self._writing[0].done():
            self._store()

    def expire(self, ended_before: float) -> None:
        self._database.write(partial(delete_broadcasts, ended_before=ended_before), durable=False)

    def close(self) -> None:
        self._changed.update(self.held)
        self._store()

    def _resume(self) -> None:
        try:
            records = self._database.read(open_broadcasts)
        except StorageError as error:
            log.error("the broadcasts that were on the air cannot be taken up: %s", error)
            return
        for record in records:
            if earlier := self._open.get(record.stream):
                earlier.close()
            self._hold(record).resume(self._started_at)
            if record.is_closed:
                del self._open[record.stream]

    def _hold(self, record: BroadcastRecord) -> OpenBroadcast:
        broadcast = self.held[record.id] = self._open[record.stream] = OpenBroadcast(record)
        self._changed.add(record.id)
        return broadcast

    def _witness(self, name: str) -> Witness:
        if name not in self._witnesses:
            self._witnesses[name] = Witness()
        return self._witnesses[name]

    def _source_of(self, broadcast: OpenBroadcast) -> Witness | None:
        reference = broadcast.record.reference
        return self._witness(reference) if reference else None

    def _tend_witnesses(self, now: float) -> None:
        """Notes which streams have no video, and forgets those that are gone and that no open broadcast needs."""
        needed = self._open.keys() | {broadcast.record.reference for broadcast in self._open.values()}
        for name, witness in list(self._witnesses.items()):
            stream = self._streams.get(name)
            if stream is None and name not in needed:
                del self._witnesses[name]
            elif stream is None or stream.health != "up":
                witness.miss(now)

    def _store(self) -> None:
        self._settle_last_write()
        rows = {id: BroadcastRow.of(self.held[id].record, self.held[id].new_pictures) for id in self._changed}
        self._changed.clear()
        if rows:
            self._writing = self._database.write(partial(save_broadcasts, rows=rows.values()), durable=False), rows

    def _settle_last_write(self) -> None:
        """Lets go of what the last write stored, or has it written again if that failed."""
        if self._writing is None:
            return
        (outcome, rows), self._writing = self._writing, None
        if outcome.exception():
            self._changed.update(rows)
            closed = [id for id, broadcast in self.held.items() if broadcast.record.is_closed]
            for id in closed[:-MAX_UNSTORED]:
                del self.held[id]
                self._changed.discard(id)
            return
        for id, row in rows.items():
            for kind in row.pictures:
                self.held[id].new_pictures.pop(kind, None)
            if self.held[id].record.is_closed and id not in self._changed:
                del self.held[id]

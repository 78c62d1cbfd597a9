"""One receiver's waiting messages, and the thread that sends them, at least once.

A failure's kind decides what waits. An outage pauses the whole queue, and loses nothing. A refusal holds back only that
message, which is dropped at the third. After any other failure one more message is tried, to tell which of the two
it was, and nothing is dropped.
"""

import logging
import threading
from collections import Counter

from monitor.clock import Clock
from monitor.service.alerts.delivery.backlog import MessageBatch, MessageBatches
from monitor.service.alerts.delivery.drops import DropLog
from monitor.service.alerts.delivery.message import DeliveryError, News, OutageError, RejectedError
from monitor.service.alerts.delivery.parcels import pack
from monitor.service.alerts.delivery.senders import deliver, make_sender
from monitor.service.alerts.delivery.settings import NotificationSettings
from monitor.service.alerts.delivery.words.text import drops_in_words
from monitor.service.alerts.records import AlertStore, Message

log = logging.getLogger(__name__)

QUEUE_LIMIT = 10_000
QUEUE_BYTES = 64 * 2**20
REJECTIONS_ALLOWED = 3
SWITCH_RETRY_SECONDS = 5
"""The longest pause between attempts at a receiver of switches."""
OLD_SWITCH_SECONDS = 60
SECOND_LOOK_SECONDS = 15
"""How long an old switch waits after a start, so that a look at the streams as they are now can replace it."""


class ReceiverQueue:
    def __init__(
        self, name: str, settings: NotificationSettings, store: AlertStore, counts: Counter[str], clock: Clock
    ) -> None:
        self._name, self._store, self._counts, self._clock = name, store, counts, clock
        self.backlog = MessageBatches()
        self.drops = DropLog(name, store, clock)
        self.error: str | None = None
        """Why the last attempt failed. None once a message or a test has got through."""
        self._closed = False
        self._changed = threading.Condition()
        self._retry_now = threading.Event()
        self.configure(settings)
        self.thread = threading.Thread(target=self._run, name=f"notify-{name}", daemon=True)
        self.thread.start()

    def configure(self, settings: NotificationSettings) -> None:
        receiver = settings.receivers[self._name]
        self._settings, self.sender = settings, make_sender(receiver, settings.timeout_seconds, self._clock)
        grouped = self.sender.is_for_people if receiver.grouped is None else receiver.grouped
        grouped = grouped and self.sender.can_group and receiver.send == "alerts"
        self._longest_pause = settings.max_retry_seconds
        if receiver.send == "switches":
            self._longest_pause = min(self._longest_pause, SWITCH_RETRY_SECONDS)
        with self._changed:
            self.backlog.window = settings.group_seconds if grouped else 0
        self._retry()

    @property
    def has_room_for_pictures(self) -> bool:
        """Pictures are most of a message's bytes. A long queue goes without them, so that it need drop no message."""
        return self.backlog.size < QUEUE_BYTES / 2

    def put(self, message: Message) -> None:
        with self._changed:
            batch = self.backlog.add(message, self._clock.monotonic())
            if batch.type == "switch":
                self._supersede(batch)
            while self.backlog.count > QUEUE_LIMIT or self.backlog.size > QUEUE_BYTES:
                self._drop(self.backlog.most_expendable(), "too many were waiting")
            self._changed.notify()

    def note_root(self, root: News, alert_ids: set[str]) -> None:
        with self._changed:
            for batch in self.backlog.batches if self.backlog.window else ():
                batch.roots.update(dict.fromkeys(batch.opens & alert_ids, root))

    def passed_test(self) -> None:
        """A test got through, and told of any drops: the receiver works, and what waits is tried at once."""
        self.error = None
        self.drops.clear()
        self._retry()

    def problems(self) -> list[str]:
        found = []
        if error := self.error:
            found.append(f"Messages to {self._name} are not getting through ({error}); {self.backlog.count} waiting.")
        if drops := self.drops.shown:
            found.append(drops_in_words(drops, self._name))
        return found

    def close(self) -> None:
        with self._changed:
            self._closed = True
        self._retry()

    def abandon(self) -> None:
        self.close()
        with self._changed:
            while self.backlog.batches:
                self._drop(self.backlog.batches[0], "it is no longer a receiver")
        self.drops.clear()

    def _supersede(self, switch: MessageBatch) -> None:
        """Only a stage's latest switch waits: an earlier one would send a script to a stream that has since failed."""
        for earlier in self.backlog.earlier_about_the_same(switch):
            self._remove(earlier)
        if self._clock.unix() - switch.messages[0].created_at > OLD_SWITCH_SECONDS:
            switch.due_at += SECOND_LOOK_SECONDS
        self._retry()

    def _retry(self) -> None:
        with self._changed:
            self.backlog.release()
            self._retry_now.set()
            self._changed.notify()

    def _run(self) -> None:
        failures = 0  # in a row, of any batch
        # The batch that has just failed for no clear reason. If another fails too, the receiver is at fault.
        suspect: MessageBatch | None = None
        while batch := self._next(least_tried=suspect is not None):
            error = self._attempt(batch)
            if error is None:
                failures, suspect = 0, None
                continue
            failures += 1
            batch.failures += 1
            batch.refusals += isinstance(error, RejectedError)
            age = self._clock.unix() - batch.messages[-1].created_at
            if batch.refusals >= REJECTIONS_ALLOWED or age > self._settings.give_up_seconds:
                self._drop(batch, str(error))
                failures, suspect = 0, None
            elif isinstance(error, RejectedError):
                self._set_aside(batch)
            elif not isinstance(error, OutageError) and suspect in (None, batch):
                self._set_aside(batch)
                suspect = batch
            else:
                suspect = None
                self._retry_now.wait(self._pause(failures))
                with self._changed:
                    self.backlog.release()

    def _pause(self, failures: int) -> float:
        """Seconds before the next attempt."""
        return float(min(2 ** min(failures - 1, 12), self._longest_pause))

    def _set_aside(self, batch: MessageBatch) -> None:
        with self._changed:
            if not self._retry_now.is_set():
                batch.retry_at = self._clock.monotonic() + self._pause(batch.failures)

    def _next(self, least_tried: bool) -> MessageBatch | None:
        """Waits for the next batch that is due. Returns None once the queue is closed."""
        with self._changed:
            while not self._closed:
                now = self._clock.monotonic()
                if batch := self.backlog.take_due(now, least_tried):
                    self._retry_now.clear()
                    return batch
                self._changed.wait(self.backlog.seconds_to_wait(now))
        return None

    def _attempt(self, batch: MessageBatch) -> DeliveryError | None:
        sender = self.sender
        parcels = pack(batch, sender, self.drops.untold, self._clock.unix())
        if not parcels:
            self._remove(batch)
            return None
        try:
            for parcel in parcels:
                deliver(sender, parcel)
        except DeliveryError as error:
            if self.error != str(error):
                log.warning("Could not notify %s, and will try again: %s", self._name, error)
            self._counts["failed"] += 1
            self.error = str(error)
            return error
        if self.error:
            log.info("Messages to %s are getting through again", self._name)
        if drops := parcels[0].drops:
            self.drops.mark_told(drops)
        self._counts["sent"] += 1
        self.error = None
        self._remove(batch)
        return None

    def _drop(self, batch: MessageBatch, why: str) -> None:
        with self._changed:
            if batch in self.backlog.batches:
                log.error("Dropped a message for %s: %s", self._name, why)
                self.drops.add(why)
                self.backlog.note_lost(batch)
                self._counts["dropped"] += 1
                self._remove(batch)

    def _remove(self, batch: MessageBatch) -> None:
        with self._changed:
            for message in self.backlog.remove(batch):
                self._store.remove_message(message.id)

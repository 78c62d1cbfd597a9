"""Gathers the consecutive pictures that a feature set measures together."""

from collections import deque
from typing import Generic, TypeVar

from monitor.media.events import Picture

Item = TypeVar("Item")


class Ring(Generic[Item]):
    """Holds one entry, such as the frame, for each of the last `length` pictures. A gap or a new size empties it."""

    def __init__(self, length: int) -> None:
        self._items: deque[Item] = deque(maxlen=length)
        self._size = (0, 0)

    @property
    def full(self) -> bool:
        return len(self._items) == self._items.maxlen

    def push(self, picture: Picture, item: Item) -> None:
        size = picture.frame.height, picture.frame.width
        if picture.after_gap or picture.spared or size != self._size:
            self._items.clear()
            self._size = size
        self._items.append(item)

    def take(self) -> list[Item]:
        items = list(self._items)
        self._items.clear()
        return items

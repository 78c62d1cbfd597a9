"""Notices a stream that does not mark its keyframes, so that nothing waits for one for ever."""

MAX_PACKETS_TO_KEYFRAME = 600
"""The longest wait for a keyframe, in packets, unless the stream has shown longer GOPs."""


class KeyframeWatch:
    """Counts the video packets between keyframes."""

    def __init__(self) -> None:
        self.seen_any = False
        """A packet has been marked as a keyframe."""
        self._since_keyframe = 0
        self._longest_gop = 0

    def count(self, keyframe: bool) -> None:
        """Call this for each video packet."""
        if keyframe:
            self._longest_gop = max(self._longest_gop, self._since_keyframe)
            self._since_keyframe, self.seen_any = 0, True
        else:
            self._since_keyframe += 1

    @property
    def overdue(self) -> bool:
        """No keyframe has been marked for so long that decoding should start without one."""
        return self._since_keyframe > max(MAX_PACKETS_TO_KEYFRAME, 2 * self._longest_gop)

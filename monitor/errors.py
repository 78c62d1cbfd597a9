"""Errors that are shown to the user. Each message is one line, names the cause and holds no secret."""


class MonitorError(Exception):
    """Bad input or a bad environment, as opposed to a bug."""


class SourceError(MonitorError):
    """A file or stream could not be read. Trying again may help."""


class UnusableSourceError(SourceError):
    """Trying again cannot help: not video, unsupported, refused by policy or past a limit."""


class OwnTroubleError(SourceError):
    """A source could not be read for a reason of the monitor's own, so nothing is known about the source."""

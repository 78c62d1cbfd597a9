"""The dates in HLS playlists and DASH manifests."""

from datetime import UTC, datetime


def unix_time(text: str) -> float:
    """The Unix time of an ISO 8601 date. With no zone it is in UTC. Raises ValueError."""
    try:
        moment = datetime.fromisoformat(text.strip())
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        raise ValueError("a date is not valid") from None

"""A broadcast's verdict, and the sentence that gives its evidence."""

from typing import Literal, NamedTuple

from monitor.faults.table import FAULTS
from monitor.scoring.why import CAUSES
from monitor.service.broadcasts.records import BROKE_OFF, COLOUR, GAP, LIP_SYNC, POOR, SLOW, BroadcastRecord, Flaw

BroadcastVerdict = Literal["fine", "source", "transcoder", "platform"]
LEAST_SECONDS, LEAST_SHARE, ALWAYS_SECONDS = 3, 0.1, 120
"""A flaw decides the verdict if it lasts LEAST_SECONDS and LEAST_SHARE of the broadcast, or ALWAYS_SECONDS."""
MAX_FLAWS_TOLD = 3


class FlawWords(NamedTuple):
    label: str
    clause: str


_WORDS = {
    POOR: FlawWords("Poor picture", "the picture was poor"),
    SLOW: FlawWords("Slow video", "the video arrived too slowly to be played"),
    GAP: FlawWords("Interruption", "no video arrived"),
    BROKE_OFF: FlawWords("Broke off", "the video stopped with no sign-off, and did not come back"),
    COLOUR: FlawWords("Wrong colours", "the colours differed from the source's"),
    LIP_SYNC: FlawWords("Lip sync", "the sound was out of step with the picture"),
}
_AT_FAULT = {"source": "The upload", "transcoder": "The transcoder", "platform": "The platform"}
_SERVER_LOST = "its server stopped answering while the broadcast was on the air, and the video stopped with it"


class Ruling(NamedTuple):
    verdict: BroadcastVerdict
    summary: str


def rule_on(record: BroadcastRecord) -> Ruling:
    """A lost server outweighs all else. Otherwise the party with the longest flaw is at fault."""
    decisive = sorted((flaw for flaw in record.flaws if is_decisive(flaw, record)), key=_weight, reverse=True)
    verdict: BroadcastVerdict = decisive[0].party if decisive else "fine"
    if record.how_it_ended == "server_lost":
        verdict = "platform"
    if verdict == "fine":
        sentences = [_all_is_well(record)]
    else:
        clauses = [_SERVER_LOST] if record.how_it_ended == "server_lost" else []
        clauses += [in_words(flaw) for flaw in decisive if flaw.party == verdict]
        sentences = [f"{_AT_FAULT[verdict]} was at fault: {_joined(clauses)}."]
    for party, name in _AT_FAULT.items():
        if others := [in_words(flaw) for flaw in decisive if flaw.party == party != verdict]:
            sentences.append(f"{name} had trouble too: {_joined(others)}.")
    if record.unwatched_seconds >= LEAST_SECONDS:
        sentences.append(f"The monitor missed {_length(record.unwatched_seconds)} of the broadcast.")
    if record.how_it_ended == "unseen":
        sentences.append("The monitor stopped watching before it saw the end.")
    return Ruling(verdict, " ".join(sentences))


def is_decisive(flaw: Flaw, record: BroadcastRecord) -> bool:
    if flaw.kind == BROKE_OFF or _is_outage_of_platform(flaw):
        return True
    return flaw.seconds >= min(max(LEAST_SECONDS, LEAST_SHARE * record.watched_seconds), ALWAYS_SECONDS)


def label_of(kind: str) -> str:
    return _WORDS[kind].label if kind in _WORDS else FAULTS[kind].label


def in_words(flaw: Flaw) -> str:
    """A clause that says what was wrong, and for how long."""
    if flaw.kind == BROKE_OFF:
        return _WORDS[BROKE_OFF].clause
    if _is_outage_of_platform(flaw):
        return f"its server stopped answering, and no video arrived for {_length(flaw.seconds)}"
    clause = _WORDS[flaw.kind].clause if flaw.kind in _WORDS else f"the fault “{label_of(flaw.kind)}” was present"
    evidence = f" ({_poor_picture_evidence(flaw)})" if flaw.kind == POOR else ""
    return f"{clause} for {_length(flaw.seconds)}{evidence}"


def _poor_picture_evidence(flaw: Flaw) -> str:
    words = f"size aside, it scored {flaw.score.mean:.0f} of 100"
    if flaw.source_score.mean is not None:
        words += f" and its source {flaw.source_score.mean:.0f}"
    causes = [cause for cause in flaw.points_lost if cause not in ("size", "motion", "breakup")]
    if causes and flaw.bitrate.mean is not None:
        largest = CAUSES[max(causes, key=flaw.points_lost.__getitem__)].label
        words += f"; it lost most to {largest}, at {flaw.bitrate.mean / 1000:,.0f} kbit/s"
    return words


def _all_is_well(record: BroadcastRecord) -> str:
    watched = _length(record.watched_seconds)
    span = f"in {watched} of video" + ("" if record.how_it_ended else " so far")
    scored = (
        "no picture could be scored" if record.score.mean is None else f"the mean score was {record.score.mean:.0f}"
    )
    brief = sorted((flaw for flaw in record.flaws if flaw.seconds >= LEAST_SECONDS), key=_weight, reverse=True)
    if brief:
        return f"No lasting trouble was seen {span}, and {scored}. Briefly, {_joined(list(map(in_words, brief)))}."
    return f"No trouble was seen {span}, and {scored}."


def _is_outage_of_platform(flaw: Flaw) -> bool:
    return (flaw.kind, flaw.party) == (GAP, "platform")


def _weight(flaw: Flaw) -> tuple[bool, float]:
    return _is_outage_of_platform(flaw), flaw.seconds


def _joined(clauses: list[str]) -> str:
    *others, last = clauses[:MAX_FLAWS_TOLD]
    return f"{', '.join(others)}, and {last}" if others else last


def _length(seconds: float) -> str:
    minutes = round(seconds / 60)
    if minutes >= 120:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min" if seconds >= 120 else f"{max(round(seconds), 1)} s"

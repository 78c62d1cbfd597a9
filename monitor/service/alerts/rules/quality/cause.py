"""The likely cause of a low score: this stream's own encoder, or something before it."""

from monitor.faults.table import FAULTS
from monitor.media.quantiser import from_h264, to_h264
from monitor.pipeline.records import Second
from monitor.service.alerts.rules.quality.baseline import Baseline

QUANTISER_RISE = 4.0
STARVED_QUANTISER = 35
"""On H.264's scale."""
STARVED_BITRATE = 0.5
"""A share of the usual bitrate."""


def quality_cause(baseline: Baseline, second: Second) -> str:
    """One sentence, from the second's quantiser, bitrate and faults against the stream's baseline."""
    codec, own, bitrate = second.video.codec, second.video.quantiser, second.video.bitrate
    quantiser = to_h264(codec, own)
    usual_quantiser = baseline.quantiser.mean if baseline.quantiser.seconds else None
    evidence = []
    if quantiser is not None and usual_quantiser is not None and quantiser - usual_quantiser >= QUANTISER_RISE:
        evidence.append(f"its quantiser rose from {from_h264(codec, usual_quantiser):.0f} to {own:.0f}")
    # A clean encode of a blurred picture also takes few bits, so bitrate alone counts only when it is all there is.
    if bitrate and bitrate < STARVED_BITRATE * baseline.bitrate.mean and (evidence or quantiser is None):
        evidence.append(f"its bitrate fell from {baseline.bitrate.mean / 1000:,.0f} to {bitrate / 1000:,.0f} kbit/s")
    if evidence:
        return f"The encoder is short of bits: {' and '.join(evidence)}."
    for fault in second.faults:
        if FAULTS[fault.kind].explains_low_score:
            return FAULTS[fault.kind].cause
    if quantiser is None:
        return "The bitrate is as usual, so look first at the encoder's input."
    if quantiser >= STARVED_QUANTISER:
        return f"The encoder is short of bits: its quantiser is {own:.0f}."
    return f"The picture was already poor when it reached this encoder, whose quantiser is only {own:.0f}."

"""What alerts say to the person whom they wake."""

from monitor.faults.fault import FaultKind
from monitor.pipeline.records import Second
from monitor.service.alerts.baseline import Baseline

FAULTS: dict[FaultKind, tuple[str, str]] = {
    "black": ("The picture is black", "The encoder's input has no signal, or playout has nothing to play."),
    "freeze": ("The picture is frozen", "The encoder or playout is repeating one frame: its input has stopped."),
    "stutter": ("The picture stutters", "Frames are being dropped or repeated, by an overloaded encoder or its input."),
    "interlacing": ("The picture is combed", "Interlaced video is being encoded as progressive, with no deinterlacer."),
    "corruption": ("The video is corrupt", "Packets are being lost or damaged between the encoder and the monitor."),
    "silence": ("The sound is silent", "The encoder's audio input is muted, unplugged or mapped to an empty channel."),
}
"""The summary and the likely cause."""

QUANTISER_RISE = 4.0
STARVED_BITRATE = 0.5


def quality_cause(baseline: Baseline, second: Second) -> str:
    """Tells damage done by this stream's own encoder from damage that it was handed."""
    quantiser, bitrate = second.transport.quantiser, second.transport.bitrate
    usual_quantiser = baseline.quantiser.mean if baseline.quantiser.seconds else None
    evidence = []
    if quantiser is not None and usual_quantiser is not None and quantiser - usual_quantiser >= QUANTISER_RISE:
        evidence.append(f"its quantiser rose from {usual_quantiser:.0f} to {quantiser:.0f}")
    # A clean encode of a blurred picture also takes few bits, so bitrate alone counts only when it is all there is.
    if bitrate and bitrate < STARVED_BITRATE * baseline.bitrate.mean and (evidence or quantiser is None):
        evidence.append(f"its bitrate fell from {baseline.bitrate.mean / 1000:,.0f} to {bitrate / 1000:,.0f} kbit/s")
    if evidence:
        return f"The encoder is short of bits: {' and '.join(evidence)}."
    if any(fault.kind == "corruption" for fault in second.faults):
        return FAULTS["corruption"][1]
    if quantiser is None:
        return "The bitrate is as usual, so look first at the encoder's input."
    if quantiser >= 35:
        return f"The encoder is short of bits: its quantiser is {quantiser:.0f}."
    return f"The picture was already poor when it reached this encoder, whose quantiser is only {quantiser:.0f}."

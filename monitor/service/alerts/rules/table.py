"""The table of alert rules. Config keys, the page's labels and the metrics follow from it, in its order."""

from typing import Any

from monitor.service.alerts.rules import captions, down, ladder, loudness, unwatched
from monitor.service.alerts.rules.faults import fault, freeze, stutter, track_missing
from monitor.service.alerts.rules.pairs import lip_sync, pair_quality, unaligned
from monitor.service.alerts.rules.quality import drop, low
from monitor.service.alerts.rules.rule import Rule
from monitor.service.alerts.rules.timing import break_overrun, latency, slow_delivery

RULES: tuple[type[Rule[Any]], ...] = (
    down.DownRule,
    drop.QualityDropRule,
    low.QualityLowRule,
    *fault.rule_for_each_detector(freeze.FreezeRule, stutter.StutterRule),
    loudness.LoudnessRule,
    captions.CaptionsMissingRule,
    track_missing.TrackMissingRule,
    ladder.LadderRule,
    latency.LatencyRule,
    slow_delivery.SlowDeliveryRule,
    break_overrun.BreakOverrunRule,
    pair_quality.PairQualityRule,
    unaligned.PairUnalignedRule,
    lip_sync.LipSyncRule,
    unwatched.UnwatchedRule,
)

"""Decides whether one alert explains another: by their kinds, their places in the chain, and their times."""

from collections.abc import Callable, Sequence

from monitor.media.languages import same_language
from monitor.service.alerts.records import Alert
from monitor.service.incidents.effects import DAMAGE, OFF_AIR, can_cause
from monitor.service.incidents.flow import Flow, Route

DATING_ERROR_SECONDS = 15.0
"""By how much an effect may seem to begin before its cause, or after its end: the monitor sees each stream late."""
SPREAD_SECONDS = 30.0
"""How long trouble may take to reach a later stage, beyond the delay that is known."""
LONGEST_SPREAD_SECONDS = 120.0
"""How long the loss of a feed with no backup may take to reach a later stage, which cannot escape it."""

_SAME_STREAM = Route((), has_backup=False, delay=0.0)


def explains(cause: Alert, effect: Alert, flow: Flow, alerts_on: Callable[[str], Sequence[Alert]]) -> bool:
    """`alerts_on` gives a stream's firing and recent alerts."""
    if cause.id == effect.id or not can_cause(cause.kind, effect.kind) or on_different_tracks(cause, effect):
        return False
    route = _SAME_STREAM if cause.stream == effect.stream else flow.route(cause.stream, effect.stream)
    if route is None or not _overlap(cause, effect, route):
        return False
    if cause.kind in OFF_AIR and any(stage.disturbed_at < cause.began_at for stage in route.between):
        return False  # a stage between them has been well all along, so it is fed by something else
    inescapable = cause.kind in OFF_AIR and not route.has_backup
    spread = LONGEST_SPREAD_SECONDS if inescapable else SPREAD_SECONDS
    if effect.began_at <= cause.began_at + max(route.delay, 0) + spread:
        return True
    return _explains_much_later(cause, effect, alerts_on(effect.stream))


def on_different_tracks(first: Alert, second: Alert) -> bool:
    """Whether two alerts are in tracks that are known to differ. Stages may write one language in two ways."""
    if first.track is None or second.track is None or first.track == second.track:
        return False
    return first.stream == second.stream or not same_language(first.track, second.track)


def _overlap(cause: Alert, effect: Alert, route: Route) -> bool:
    """Whether the effect began while the cause lasted."""
    earliest = cause.began_at + min(route.delay, 0)
    if effect.began_at < earliest - DATING_ERROR_SECONDS:
        return False
    if effect.started_at < earliest and cause.kind in OFF_AIR and effect.kind not in OFF_AIR:
        return False  # a lesser alert that was there first must not hide the loss of the programme
    return cause.cleared_at is None or effect.began_at <= cause.cleared_at + max(route.delay, 0) + DATING_ERROR_SECONDS


def _explains_much_later(cause: Alert, effect: Alert, beside_effect: Sequence[Alert]) -> bool:
    """Trouble that has stood for long must not hide a new failure, of which nobody would then be told."""
    if effect.kind in OFF_AIR and cause.kind not in OFF_AIR:
        return False
    symptoms = (other for other in beside_effect if other.incident == cause.incident and other.id != effect.id)
    if any(other.ended_at is None or effect.began_at <= other.ended_at + DATING_ERROR_SECONDS for other in symptoms):
        return True  # the stream has not recovered from the cause
    return cause.kind not in OFF_AIR and (cause.kind == effect.kind or {cause.kind, effect.kind} <= DAMAGE)

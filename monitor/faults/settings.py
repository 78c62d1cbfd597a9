"""How each detector is tuned."""

from monitor.settings import Settings


class FaultSettings(Settings):
    pass

"""The providers of streams. Where two offer the same name, the earlier one wins."""

from monitor.service.catalogue import configured, stored
from monitor.service.catalogue.discovery.provider import DiscoveryProvider
from monitor.service.catalogue.provider import Provider

PROVIDERS: tuple[type[Provider], ...] = (
    configured.ConfigProvider,
    stored.ApiProvider,
    DiscoveryProvider,
)

"""The provider of the streams in the config and on the command line."""

from collections.abc import Mapping

from monitor.service.catalogue.provider import Provider
from monitor.service.streams.definitions import Definition, StreamResolver


class ConfigProvider(Provider):
    def definitions(self, resolver: StreamResolver) -> Mapping[str, Definition]:
        return resolver.configured

"""The provider of the streams that were added through the API, which the database keeps."""

import asyncio
from collections.abc import Mapping
from typing import Any

from monitor.service.catalogue.provider import Provider, ProviderContext
from monitor.service.storage.database import StreamTable
from monitor.service.streams.definitions import Definition, StreamResolver


class ApiProvider(Provider):
    def __init__(self, context: ProviderContext) -> None:
        super().__init__(context)
        self._table = StreamTable(context.database)
        self._settings = dict(sorted(self._table.load().items()))

    def definitions(self, resolver: StreamResolver) -> Mapping[str, Definition]:
        return {name: resolver.define_or_refuse(name, "api", own) for name, own in self._settings.items()}

    async def save(self, name: str, own: dict[str, Any]) -> None:
        """Adds or replaces a stream. It is on offer only once the disk has it."""
        await asyncio.wrap_future(self._table.save(name, own))
        self._settings[name] = own

    async def delete(self, name: str) -> None:
        await asyncio.wrap_future(self._table.delete(name))
        del self._settings[name]

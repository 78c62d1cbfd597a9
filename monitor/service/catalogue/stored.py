"""The provider of the streams that were added through the API, which the database keeps."""

import asyncio
import secrets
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
        self.revisions = self._table.revisions()
        """Each stream's revision, which changes with its settings. A hash of those would give a password away."""

    def definitions(self, resolver: StreamResolver) -> Mapping[str, Definition]:
        return {name: resolver.define_or_refuse(name, "api", own) for name, own in self._settings.items()}

    async def save(self, name: str, own: dict[str, Any]) -> None:
        """Adds or replaces a stream. It is on offer only once the disk has it."""
        revision = self.revisions[name] if own == self._settings.get(name) else secrets.token_hex(8)
        await asyncio.wrap_future(self._table.save(name, own, revision))
        self._settings[name], self.revisions[name] = own, revision

    async def delete(self, name: str) -> None:
        await asyncio.wrap_future(self._table.delete(name))
        del self._settings[name], self.revisions[name]

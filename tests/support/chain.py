"""A channel for the harness: two feeds, a transcoder, a packager and two CDNs."""

from contextlib import contextmanager

from tests.support.harness import URL, Harness

STAGES = {"feeds": ["main", "backup"], "transcoder": ["out"], "packager": ["origin"], "cdn": ["cdn-a", "cdn-b"]}
AFTER_THE_FEEDS = ("out", "origin", "cdn-a", "cdn-b")


def chain_config(stages=STAGES, streams=None, **channel):
    """`streams` adds streams, or replaces their settings."""
    own = {name: URL for names in stages.values() for name in names}
    return {"streams": own | (streams or {}), "channels": {"news": {"title": "News", "stages": stages, **channel}}}


class Chain(Harness):
    def all(self, names, **feed):
        """Scripts several streams alike."""
        for name in names:
            self.script(name, **feed)

    def stage(self, name="feeds", channel="news"):
        [found] = [stage for stage in self.get(f"channels/{channel}")["stages"] if stage["name"] == name]
        return found

    def roots(self, **filters):
        """Each incident's stage, stream, kind and number of symptoms, oldest first."""
        oldest_first = sorted(self.incidents(**filters), key=lambda each: (each["started_at"], each["stream"]))
        return [(each["stage"], each["stream"], each["kind"], len(each["symptoms"])) for each in oldest_first]


class Chains:
    """Starts services that have settled."""

    @contextmanager
    def running(self, directory, config):
        with Chain(directory, config) as service:
            service.run(10)
            yield service

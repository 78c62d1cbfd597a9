"""Turns the definitions of streams into workers' jobs, and compares them."""

from collections.abc import Mapping

from monitor.ingest.network.secrets import masks_in
from monitor.ingest.settings import HostPolicy
from monitor.pipeline.records import Job
from monitor.service.streams.definitions import Definition


def unchanged_streams(old: Job, new: Job) -> set[str]:
    """The streams that both jobs would read and score in the same way."""
    return {
        name
        for name, settings in old.streams.items()
        if old.policy == new.policy
        and settings == new.streams.get(name)
        and old.models[settings.model] == new.models[settings.model]
    }


def differ(old: Definition | None, new: Definition | None) -> bool:
    return old is not new and old != new


def make_jobs(definitions: Mapping[str, Definition], keys: set[str], policy: HostPolicy) -> dict[str, Job]:
    jobs: dict[str, Job] = {}
    for definition in definitions.values():
        if definition.job_key in keys and not (definition.refusal or definition.signed_off or definition.is_patrolled):
            add_stream(jobs.setdefault(definition.job_key, Job({}, {}, policy)), definition)
    return jobs


def add_stream(job: Job, definition: Definition) -> Job:
    job.streams[definition.name] = definition.settings
    job.models[definition.settings.model] = definition.model
    job.masks.update(masks_in(definition.settings.url))
    return job

"""A real `chipqa serve` for a test or a benchmark."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager

import httpx
import psutil
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.tools import CHIPQA, ROOT, eventually, running

REAL = (CHIPQA, "serve")
SIMULATED = (sys.executable, "-m", "tests.support.simulated")
"""The same command, with workers that make up their readings and connect nowhere."""


class ServiceClient:
    """Questions to a service's API, through the subclass's `http`."""

    def get(self, path, **params):
        """The JSON at /api/v1/PATH."""
        return self.http.get(f"/api/v1/{path}", params=params).raise_for_status().json()

    def stream(self, name):
        return self.get(f"streams/{name}")

    def put(self, name, **settings):
        return self.http.put(f"/api/v1/streams/{name}", json=settings)

    def alerts(self, **filters):
        return self.get("alerts", **filters)["alerts"]

    def incidents(self, **filters):
        return self.get("incidents", **filters)["incidents"]

    def metric(self, name, **labels):
        """The value of the first sample with those labels, or None."""
        lines = [line for line in self.http.get("/metrics").text.splitlines() if line.startswith(name)]
        for family in text_string_to_metric_families("\n".join(lines)):
            for sample in family.samples:
                if sample.name == name and labels.items() <= sample.labels.items():
                    return sample.value
        return None


class RunningService(ServiceClient):
    def __init__(self, directory):
        self.config_file = directory / "config.yaml"
        self.log_file = directory / "service.log"
        self.data_dir = directory / "data"
        self.process = self.url = self.port = self.http = None

    def write_config(self, config):
        # Overload control is off unless asked for, or a busy test machine would change the streams' profiles.
        usual = {"port": 0, "data_dir": str(self.data_dir), "overload": {"enabled": False}}
        self.config_file.write_text(yaml.safe_dump(usual | config, sort_keys=False))

    def reload(self, config):
        """Whether the new config was taken."""
        before = len(self.log())
        self.write_config(config)
        self.process.send_signal(signal.SIGHUP)
        return not eventually(lambda: re.search("config was (not )?reloaded", self.log()[before:]), 30, "a reload")[1]

    def log(self):
        return self.log_file.read_text()

    def wait_for(self, name, check, seconds=60):
        """The stream, once check(stream) holds."""
        try:
            return eventually(lambda: check(stream := self.stream(name)) and stream, seconds)
        except AssertionError:
            raise AssertionError(f"after {seconds} s: {self.stream(name)}\n{self.log()[-2000:]}") from None

    def scored(self, name, seconds=120):
        return self.wait_for(name, lambda stream: stream["score"] is not None, seconds)

    def workers(self):
        """Of the local runner, which forks them from its template process."""
        forked = [child for template in psutil.Process(self.process.pid).children() for child in template.children()]
        return [child for child in forked if child.name().startswith("cq:")]  # the others compile the kernels

    def worker(self, name):
        [found] = [worker for worker in self.workers() if worker.name() == f"cq:{name}"[:15]]
        return found

    def processes(self):
        """The service and all that it started."""
        service = psutil.Process(self.process.pid)
        return [service, *service.children(recursive=True)]


@contextmanager
def serving(directory, config=None, *arguments, env=None, command=REAL):
    """Start the service on a free port, and yield once it answers. The same directory again is a restart."""
    directory.mkdir(parents=True, exist_ok=True)
    service = RunningService(directory)
    service.write_config(config or {})
    token = (config or {}).get("security", {}).get("token")
    options = {"env": os.environ | (env or {}), "cwd": ROOT, "stderr": subprocess.STDOUT}
    with (
        service.log_file.open("w") as log,
        running(*command, "--config", service.config_file, *arguments, stdout=log, **options) as service.process,
    ):

        def port():
            assert service.process.poll() is None, service.log()
            return re.search(r'serving on http://[^\s"]+:(\d+)["\n]', service.log())

        service.port = int(eventually(port, 120, "the service's start")[1])
        service.url = f"http://127.0.0.1:{service.port}"
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        with httpx.Client(base_url=service.url, headers=headers, timeout=30, trust_env=False) as service.http:
            yield service

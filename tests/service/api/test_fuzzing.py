"""Schemathesis against a real service. Its workers are simulated, so no generated URL is ever opened."""

import subprocess
import sys
from pathlib import Path

from tests.support.service import SIMULATED, serving

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_schemathesis_finds_no_server_error(tmp_path):
    streams = {"news": "rtmp://localhost/live", "dark": "rtmp://localhost/live?fault=black"}
    with serving(tmp_path, {"streams": streams}, command=SIMULATED) as service:
        service.scored("news")
        result = subprocess.run(
            [
                Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json",
                "--checks", CHECKS, "--seed", "1", "--max-examples", "15", "--phases", "examples,fuzzing",
                "--exclude-path", "/api/v1/events",  # it never ends
                "--request-timeout", "60", "--suppress-health-check", "all", "--no-color",
            ],
            cwd=tmp_path, capture_output=True, text=True,
        )  # fmt: skip
        assert result.returncode == 0, result.stdout[-6000:] + result.stderr
        assert "Traceback" not in service.log()

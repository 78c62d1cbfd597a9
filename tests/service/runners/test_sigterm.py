"""SIGTERM ends a process that is stuck: at its start, or while it stops."""

import signal
import subprocess
import sys

import pytest

from tests.support.tools import running

STUCK = """
import signal, time
from monitor.service import sigterm
{}
print(flush=True)
time.sleep(60)
"""
STARTING = "sigterm.exit_on_sigterm()"
IN_A_LIBRARY = f"{STARTING}; signal.signal(signal.SIGTERM, lambda *_: None)"
STOPPING = "sigterm.STOP_SECONDS = 1; sigterm.stop_on_sigterm(lambda: None)"


@pytest.mark.parametrize(("stage", "status"), [(STARTING, 0), (IN_A_LIBRARY, 0), (STOPPING, -signal.SIGALRM)])
def test_sigterm_ends_a_process_that_is_stuck(stage, status):
    with running(sys.executable, "-c", STUCK.format(stage), stdout=subprocess.PIPE) as process, process.stdout:
        process.stdout.readline()
        process.terminate()
        assert process.wait(10) == status

import subprocess
import sys

import psutil
from threadpoolctl import threadpool_info

from monitor.pipeline.files.batch import local_workers
from tests.support.tools import eventually, is_alive, running

HOLDS_A_WORKER = """
import os, time
from monitor.pipeline.files.batch import local_workers
with local_workers(1) as workers:
    print(workers.executor.submit(os.getpid).result(), flush=True)
    time.sleep(600)
"""


def test_a_worker_does_its_linear_algebra_on_one_thread():
    with local_workers(1) as workers:
        workers.executor.submit(exec, "import scipy.linalg").result()
        assert {pool["num_threads"] for pool in workers.executor.submit(threadpool_info).result()} == {1}


def test_no_worker_outlives_a_killed_command():
    with running(sys.executable, "-c", HOLDS_A_WORKER, stdout=subprocess.PIPE) as command:
        worker = psutil.Process(int(command.stdout.readline()))
        command.kill()
        eventually(lambda: not is_alive(worker), 30)

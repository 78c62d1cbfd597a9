"""Small helpers for tests and benchmarks that use real processes and sockets."""

import atexit
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import imageio_ffmpeg
import psutil

from tests.support import media_cache

ROOT = Path(__file__).parents[2]
FFMPEG = imageio_ffmpeg.get_ffmpeg_exe()
CHIPQA = str(Path(sys.executable).with_name("chipqa"))


def ffmpeg(*arguments):
    """Runs FFmpeg. In a test, an output file that was made in the same way before is copied from the cache."""
    command = [FFMPEG, "-v", "error", "-nostdin", "-y", *map(str, arguments)]
    cached, output = media_cache.place_for(command), command[-1]
    if cached and cached.exists():
        shutil.copyfile(cached, output)
        return
    subprocess.run(command, check=True)
    if cached:
        media_cache.store(output, cached)


def chipqa(*arguments, **options):
    return subprocess.run([CHIPQA, *map(str, arguments)], capture_output=True, text=True, **options)


@contextmanager
def running(*command, **options):
    process = subprocess.Popen(list(map(str, command)), stdin=subprocess.DEVNULL, **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def free_port():
    """It refuses connections until a server of ours listens there, and is given to nothing else while we run."""
    holder = socket.socket()
    atexit.register(holder.close)
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("", 0))  # it never listens; BSD would not let a server bind the very same address
    return holder.getsockname()[1]


def eventually(check, seconds, what="the condition"):
    """The first true value of check(), or a failure once the time is up."""
    deadline = time.monotonic() + seconds
    while True:
        asked_at = time.monotonic()
        if value := check():
            return value
        now = time.monotonic()
        assert now < deadline, f"{what} did not hold within {seconds} s"
        rest = min(10 * (now - asked_at), 0.5, deadline - now)  # a costly check would starve what it waits for
        time.sleep(max(rest, 0.1))

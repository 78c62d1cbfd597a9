"""A helper process that receives SRT, which PyAV's FFmpeg lacks: the FFmpeg of imageio-ffmpeg, with libsrt."""

import os
import re
import selectors
import subprocess
from collections.abc import Mapping
from contextlib import suppress

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import Chunks, Connection
from monitor.ingest.notices import Trouble

# A filter graph is the one place for an input's options that FFmpeg reads from a pipe, which keeps the passphrase out
# of the process list. Taken for 8-bit samples, any bytes go through the graph unchanged.
_ARGUMENTS = (
    "-nostdin -hide_banner -nostats -v verbose -f lavfi -probesize 32 -graph_file pipe:0 -i srt "
    "-c copy -flush_packets 1 -f u8 pipe:1"
)
_READ_BYTES = 256 * 1024
_MAX_LINE_BYTES = 4096
_STREAMID = re.compile(r"accept streamid \[(.*)\], length")
_SUPPRESSED = re.compile(r"SUPPRESSED: (\d+)")
"""libsrt logs one drop a second, and adds how many it has left out since the last, but not their packets."""


class SrtReceiver:
    """Receives SRT in an FFmpeg process. Its log may hold the passphrase, so only a few flags are taken from it."""

    def __init__(self, address: str, options: Mapping[str, str | int], connection: Connection) -> None:
        self.streamid = ""
        """The stream id that the calling encoder gave."""
        self.lost = self.rejected = self.wrong_passphrase = self.timed_out = False
        self._connection = connection
        self._log = b""
        command = [_ffmpeg(), *_ARGUMENTS.split()]
        environment = {name: value for name, value in os.environ.items() if name != "FFREPORT"}  # or it logs to a file
        pipe = subprocess.PIPE
        try:
            self._process = subprocess.Popen(command, bufsize=0, stdin=pipe, stdout=pipe, stderr=pipe, env=environment)
        except OSError as error:
            raise SourceError(f"the FFmpeg that receives SRT cannot be started: {error.strerror}") from None
        connection.on_close(self._process.kill)
        if connection.closed.is_set():
            self._process.kill()
        assert self._process.stdin
        with suppress(BrokenPipeError), self._process.stdin as stdin:
            stdin.write(_graph(address, options).encode())

    def chunks(self) -> Chunks:
        data, log = self._process.stdout, self._process.stderr
        assert data and log
        with selectors.DefaultSelector() as selector:
            for pipe in (data, log):
                selector.register(pipe, selectors.EVENT_READ)
            while selector.get_map():
                # The log first: it tells who called before any of the caller's bytes come.
                pipe = log if any(key.fileobj is log for key, _ in selector.select()) else data
                if not (chunk := pipe.read(_READ_BYTES)):
                    selector.unregister(pipe)
                elif pipe is data:
                    yield chunk
                else:
                    *lines, self._log = (self._log[-_MAX_LINE_BYTES:] + chunk).split(b"\n")
                    for line in lines:
                        self._note(line.decode(errors="replace"))

    def close(self) -> None:
        with self._process:
            self._process.kill()

    def _note(self, line: str) -> None:
        if called := _STREAMID.search(line):
            self.streamid = called[1]
        elif "RCV-DROPPED" in line:
            self.lost = True
            unlogged = _SUPPRESSED.search(line)
            self._connection.figures.count("srt_drops", 1 + int(unlogged[1] if unlogged else 0), cause="too_late")
        elif "Protocol not found" in line:
            raise UnusableSourceError("the FFmpeg that imageio-ffmpeg found was built without SRT")
        elif re.search("BADSECRET|UNSECURE|Incorrect passphrase|Password required", line):
            self.wrong_passphrase = True
            if self._connection.facts.listening:
                self._connection.report(Trouble("an encoder called, but its passphrase does not match"))
        elif "REJECT" in line:
            self.rejected = True
        elif "timed out" in line:
            self.timed_out = True


def _graph(address: str, options: Mapping[str, str | int]) -> str:
    """FFmpeg's filter graph that reads an SRT address. Values are escaped once for each level of nesting."""
    options = {**options, "protocol_whitelist": "srt", "probesize": 32}
    pairs = ":".join(f"{name}={_escaped(str(value))}" for name, value in options.items() if value != "")
    return "amovie=" + _escaped(f"filename={_escaped(address)}:format_name=u8:format_opts={_escaped(pairs)}")


def _escaped(text: str) -> str:
    return re.sub(r"[][\\':=,; ]", r"\\\g<0>", text)


def _ffmpeg() -> str:
    import imageio_ffmpeg

    try:
        return imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError:
        raise UnusableSourceError("imageio-ffmpeg has no FFmpeg for this machine: set IMAGEIO_FFMPEG_EXE") from None

"""The chipqa command in the test's own process, which saves the two seconds of CPU that a new process takes."""

import io
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from unittest import mock

from monitor.cli.app import main


def chipqa_here(*arguments, cwd="."):
    """As tools.chipqa. Use that one to test signals, limits, or what libraries print by themselves."""
    command, stdout, stderr, status = ["chipqa", *map(str, arguments)], io.StringIO(), io.StringIO(), 0
    with mock.patch.object(sys, "argv", command), chdir(cwd), redirect_stdout(stdout), redirect_stderr(stderr):
        try:
            main()
        except SystemExit as end:
            status = end.code or 0
    if isinstance(status, str):  # Python prints it, and exits with 1
        print(status, file=stderr)
        status = 1
    return subprocess.CompletedProcess(command, status, stdout.getvalue(), stderr.getvalue())

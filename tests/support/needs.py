"""What tests need from outside the project. A missing thing skips the test for users, and fails it in CI."""

import os
import shutil
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"


def missing(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        missing(f"../shared/{relative}")
    return path


def footage(name):
    return shared(f"data/sources/{name}.mp4")


def program(name):
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or missing(f"the program {name}")

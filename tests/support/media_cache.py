"""Keeps the files that FFmpeg makes for tests, so that each is encoded once for all tests, processes and runs."""

import hashlib
import os
import re
import shutil
import uuid
from itertools import pairwise
from pathlib import Path

FOLDER_VARIABLE = "TEST_MEDIA_CACHE"
"""The environment variable that names the cache's folder. conftest.py sets it, so benchmarks cache nothing."""
_WHOLE_FILES = {".flv", ".jpg", ".m4a", ".mkv", ".mov", ".mp4", ".png", ".ts", ".wav", ".webm", ".y4m"}
"""Formats that refer to no other file, unlike a playlist."""
_MAY_NAME_A_FILE = re.compile(r"\.[a-z]|://|^/|^-pass")
_MAX_BYTES = 16 * 2**20


def place_for(command):
    """Where the command's output is cached, or None unless it plainly makes one file from whole files and options."""
    *words, output = command
    if FOLDER_VARIABLE not in os.environ or Path(output).suffix not in _WHOLE_FILES or re.search("%|://", output):
        return None
    key = hashlib.sha256(words[0].encode())  # the program's name holds its version
    for option, word in pairwise(words):
        if option == "-i" and Path(word).suffix in _WHOLE_FILES and Path(word).is_file():
            key.update(hashlib.sha256(Path(word).read_bytes()).digest())
        elif _MAY_NAME_A_FILE.search(word):
            return None
        else:
            key.update(word.encode() + b"\0")
    return Path(os.environ[FOLDER_VARIABLE], key.hexdigest() + Path(output).suffix)


def store(output, place):
    """Another process sees either the whole file or none."""
    if Path(output).stat().st_size <= _MAX_BYTES:
        draft = place.with_name(uuid.uuid4().hex)
        shutil.copyfile(output, draft)
        draft.replace(place)

import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from monitor.startup import collector_paused
from tests.support import media_cache
from tests.support.children import end_children

# As in a worker. Idle threads of BLAS and OpenMP spin, and hold up other tests.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

COMPUTING = (
    "cli/test_compare_gate.py",
    "cli/test_gate.py",
    "faults",
    "features",
    "ingest/captions/test_formats.py",
    "ingest/colour",
    "ingest/cues/test_playlist_tags.py",
    "ingest/cues/test_sections.py",
    "ingest/decode/test_intra_refresh.py",
    "ingest/decode/test_loudness.py",
    "ingest/decode/test_suspicion.py",
    "ingest/test_backlog.py",
    "ingest/sources/test_life.py",
    "pipeline/clips",
    "pipeline/feature_sets",
    "pipeline/live/test_lifecycle.py",
    "pipeline/pairs/test_colour.py",
    "pipeline/pairs/test_compare.py",
    "pipeline/pairs/test_fidelity.py",
    "pipeline/pairs/test_sound.py",
    "scoring",
    "service/broadcasts",
    "service/catalogue/test_discovery.py",
    "service/channels/test_best.py",
    "service/patrol/test_patrol.py",
    "service/streams/test_supervisor.py",
    "service/streams/test_unwatched.py",
    "service/test_chores.py",
    "service/test_whole_service.py",
    "test_structure.py",
    "training",
)
"""Folders and files whose tests only compute and have no deadline. `make test` runs them on the CPU left over."""


def pytest_addoption(parser):
    parser.addoption("--lane", choices=("computing", "waiting"), help="run only the files of that kind")


def pytest_configure(config):
    if hasattr(config, "cache"):
        os.environ.setdefault(media_cache.FOLDER_VARIABLE, str(config.cache.mkdir("media")))


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Collection imports every library, whose objects the garbage collector would otherwise walk again and again."""
    with collector_paused():
        collected = yield
    gc.freeze()
    return collected


def is_in_other_lane(path, config):
    computing = any(path.is_relative_to(Path(__file__).parent / entry) for entry in COMPUTING)
    return config.getoption("lane") == ("waiting" if computing else "computing")


def pytest_ignore_collect(collection_path, config):
    """Saves importing the other lane's files."""
    return (collection_path.is_file() and is_in_other_lane(collection_path, config)) or None


def pytest_collection_modifyitems(config, items):
    """Files that are named on the command line are always collected, so their lane is checked here."""
    items[:] = [item for item in items if not is_in_other_lane(item.path, config)]


@pytest.fixture(scope="module", autouse=True)
def no_child_is_left():
    yield
    assert end_children() == [], "this file's tests left processes running"

"""Rules about the source that keep it easy to read and to test."""

import ast
from collections import defaultdict

import pytest

from tests.support.tools import ROOT

MAX_FILES_ON_THE_REAL_CLOCK = 12
CLOCK_READERS = {
    *(f"time.{name}{unit}" for name in ("time", "monotonic", "perf_counter") for unit in ("", "_ns")),
    "time.sleep",
    "datetime.now",
    "datetime.utcnow",
    "date.today",
    "loop.time",
}


@pytest.fixture(scope="module")
def modules():
    return {str(path.relative_to(ROOT)): ast.parse(path.read_text()) for path in (ROOT / "monitor").rglob("*.py")}


def reads_the_real_clock(module):
    names = set()
    for node in ast.walk(module):
        if isinstance(node, ast.Attribute):
            names.add(".".join(ast.unparse(node).split(".")[-2:]))
        elif isinstance(node, ast.ImportFrom):
            names.update(f"{node.module}.{alias.name}" for alias in node.names)
    return bool(names & CLOCK_READERS)


def test_few_files_read_the_real_clock(modules):
    readers = sorted(name for name, module in modules.items() if reads_the_real_clock(module))
    assert "monitor/clock.py" in readers
    assert len(readers) <= MAX_FILES_ON_THE_REAL_CLOCK, f"take a Clock as an argument: {readers}"


def test_no_class_name_is_used_twice(modules):
    """A nested class, such as a detector's Settings, is always named with its owner, and so does not count."""
    places = defaultdict(list)
    for name, module in modules.items():
        for node in module.body:
            if isinstance(node, ast.ClassDef):
                places[node.name.lstrip("_")].append(name)
    assert {name: files for name, files in places.items() if len(files) > 1} == {}

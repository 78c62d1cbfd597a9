"""The manual's commands work as they are printed, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path

import httpx
import pytest

from tests.support.alerts import Mailbox
from tests.support.tools import CHIPQA, FFMPEG, ROOT, eventually, ffmpeg, free_port, running

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
HTTP = httpx.Client(trust_env=False, limits=httpx.Limits(max_keepalive_connections=0))


def blocks(page, language):
    return [textwrap.dedent(text) for kind, text in FENCE.findall((ROOT / page).read_text()) if kind == language]


def commands(page, replacements=()):
    text = "".join(blocks(page, "sh"))
    for old, new in replacements:
        text = text.replace(old, new)
    programs = {"chipqa": CHIPQA, "ffmpeg": FFMPEG}
    lines = (shlex.split(line, comments=True) for line in text.splitlines())
    return [[programs.get(program, program), *arguments] for program, *arguments in lines]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_benchmarks_exist(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", FENCE.sub("", page.read_text())):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    for module in re.findall(r"\bbenchmarks(?:\.\w+)+", page.read_text()):
        if not (ROOT / f"{module.replace('.', '/')}.py").exists():
            broken.append(module)
    assert broken == []


def test_the_readme_links_to_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in readme] == []


def test_the_manual_stays_short():
    assert sum(len(page.read_text().splitlines()) for page in PAGES[1:]) < 1900


def test_the_readme_commands_score_a_file_and_a_stream(tmp_path):
    port, rtmp = free_port(), free_port()
    ffmpeg("-f", "lavfi", "-i", "testsrc2=s=320x180:d=3", "-g", 25, "-pix_fmt", "yuv420p", tmp_path / "clip.mp4")
    demo, test, install, serve, publish, curl, score = commands("README.md", [("1935", str(rtmp)), ("8080", str(port))])
    for make in (demo, test):  # tests/demo runs the first, and this is the second
        subprocess.run([*make, "--dry-run"], cwd=ROOT, check=True, capture_output=True)
    assert install == ["pip", "install", "."]  # tests/test_packaging.py builds the wheel

    assert "clip.mp4" in subprocess.check_output(score, cwd=tmp_path, text=True)
    [program] = blocks("README.md", "python")
    assert 0 < float(subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path).split()[0]) <= 100
    with running(*serve, "--port", port, cwd=tmp_path):
        eventually(lambda: is_listening(curl[-1]), 90, "the port for the encoder")
        with running(*publish, cwd=tmp_path, stderr=subprocess.DEVNULL):
            eventually(lambda: HTTP.get(curl[-1]).json()["streams"][0]["score"], 120, "a score")


def test_getting_started_ends_in_a_chat_alert(tmp_path):
    page, port, rtmp = Path("docs/getting-started.md"), free_port(), free_port()
    _, check, serve, publish = commands(page, [("1935", str(rtmp))])
    with Mailbox() as chat:
        [config] = blocks(page, "yaml")
        config = re.sub(r'slack://[^"]*', f"json://{chat.address}", config.replace("1935", str(rtmp)))
        (tmp_path / "config.yaml").write_text(config)
        subprocess.run(check, cwd=tmp_path, check=True)
        assert len(chat.taken) == 1
        with running(*serve, cwd=tmp_path, env=os.environ | {"CHIPQA_PORT": str(port)}):
            eventually(lambda: is_listening(f"http://127.0.0.1:{port}/api/v1/streams"), 90, "the port for the encoder")
            with running(*publish, stderr=subprocess.DEVNULL):
                eventually(lambda: any(b"picture is black" in sent.body for sent in chat.taken), 120, "the alert")


def is_listening(streams_url):
    try:
        return "waiting for an encoder" in HTTP.get(streams_url).text
    except httpx.TransportError:
        return False

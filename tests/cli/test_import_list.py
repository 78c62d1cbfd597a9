import functools
import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest
import yaml
from typer.testing import CliRunner

from monitor.cli.app import app
from monitor.service.config.file import load_config
from monitor.service.streams.definitions import StreamResolver

LIST = """#EXTM3U x-tvg-url="http://localhost/guide.xml"
#EXTINF:-1 tvg-id="one" tvg-name="One, HD" group-title="News;France",Télé Un, le direct
#EXTVLCOPT:http-user-agent=Player/1.0 (like, Gecko)
http://localhost/one/index.m3u8?token=a&b=1
#EXTINF:0,No
#EXTGRP:Sport
udp://@239.1.1.1:1234
#EXTINF:-1,no
rtmp://localhost/live/key|Referer=http%3A%2F%2Flocalhost%2F
"""
STREAMS = {
    "tele-un-le-direct": {
        "url": "http://localhost/one/index.m3u8?token=a&b=1",
        "title": "Télé Un, le direct",
        "tags": ["News", "France"],
        "headers": {"User-Agent": "Player/1.0 (like, Gecko)"},
    },
    "no": {"url": "udp://239.1.1.1:1234", "title": "No", "tags": ["Sport"]},
    "no-2": {"url": "rtmp://localhost/live/key", "title": "no", "headers": {"Referer": "http://localhost/"}},
}


@pytest.fixture
def run(tmp_path):
    def run(content, *flags):
        (tmp_path / "list.m3u").write_bytes(content.encode() if isinstance(content, str) else content)
        return CliRunner().invoke(app, ["import", str(tmp_path / "list.m3u"), *flags])

    return run


def streams(result):
    assert result.exit_code == 0, result.stderr
    return yaml.safe_load(result.stdout)["streams"]


@pytest.mark.parametrize(
    "content",
    [
        LIST,
        LIST.replace("\n", "\r\n").encode("utf-8-sig"),
        LIST.replace("\n", "\r").strip(),
        LIST.encode("utf-16"),
        LIST.encode("cp1252"),
        LIST.replace("\n", " \t\n\n  "),
        LIST.replace('"', "'"),
        LIST.replace('="', "=“").replace('"', "”"),
        LIST.replace("#EXTINF:", "#extinf: ").replace("-1 tvg", "-1,tvg").replace('" ', '"'),
        LIST.partition("\n")[2],
        LIST.replace(",No\n", ",\nNo\n"),
        LIST.replace("#EXTINF", "\x1b[01;31m#EXTINF\x1b[m"),
    ],
    ids=range(12),
)
def test_a_list_reads_the_same_however_it_was_saved(run, content):
    assert streams(run(content)) == STREAMS


def test_the_service_accepts_the_output_whatever_the_titles(run, tmp_path):
    titles = ["Первый", "新闻", "a: b # c", "1", "x" * 500, "x" * 500, "*&!", "channel 2"]
    entries = "".join(f'#EXTINF:-1 group-title="{title}",{title}\nhttp://localhost/a\n' for title in titles)
    (tmp_path / "config.yaml").write_bytes(run(LIST + entries).stdout_bytes)
    defined = StreamResolver(load_config(tmp_path / "config.yaml")).configured
    assert [each.labels.title for each in defined.values()][3:] == [title[:200] for title in titles]


@pytest.mark.parametrize(
    ("title", "name"),
    [
        ("Первый канал HD", "pervyy-kanal-hd"),
        ("Культура", "kultura"),
        ("ΕΡΤ 1", "ert-1"),
        ("CCTV-13 新闻", "cctv-13-xinwen"),
        ("Straße ⚽ Øst", "strasse-ost"),
        ("⚽", "match"),
    ],
)
def test_a_title_in_any_script_gives_the_name(run, title, name):
    assert list(streams(run(f"#EXTINF:-1,{title}\nhttp://localhost/match.m3u8\n"))) == [name]


def test_kodis_headers_are_read_before_or_after_the_title_but_not_a_licence_servers(run):
    found = streams(
        run(
            "#KODIPROP:inputstream.adaptive.manifest_headers=user-agent=Box%2F2&Referrer=http://localhost/?a=1\n"
            "#EXTINF:-1,One\n"
            "#KODIPROP:inputstream.adaptive.stream_headers=X-Key=k\n"
            "#KODIPROP:inputstream.adaptive.license_key=http://localhost/licence|X-Licence=secret\n"
            "http://localhost/one.mpd\n"
            "#EXTINF:-1,Two\nhttp://localhost/two.mpd\n"
        )
    )
    assert found["one"]["headers"] == {"User-Agent": "Box/2", "Referer": "http://localhost/?a=1", "X-Key": "k"}
    assert "headers" not in found["two"]


def test_a_code_page_is_never_guessed_in_silence(run):
    content = "#EXTINF:-1,Первый\nhttp://localhost/a\n".encode("cp1251")
    assert "--encoding" in run(content).stderr
    assert streams(run(content, "--encoding", "cp1251"))["pervyy"]["title"] == "Первый"


def test_what_cannot_be_watched_is_named_by_its_line_and_the_rest_is_kept(run):
    result = run("#EXTINF:-1,Lost\n#EXTINF:-1,Odd\nacestream://user:secret@x\n" + LIST)
    assert streams(result) == STREAMS
    assert "line 1: Lost is left out" in result.stderr and "line 3: Odd is left out" in result.stderr
    assert "secret" not in result.stderr


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\nhttp://localhost/0.ts\n", "HLS playlist"),
        ("<html>Log in</html>", "not an M3U list"),
        (b"G@\0\x10\xff\xff", "not an M3U list"),
        ("", "no channel"),
    ],
)
def test_what_is_no_list_is_refused(run, content, cause):
    result = run(content)
    assert (result.exit_code, result.stdout) == (1, "") and cause in result.stderr


def test_entries_are_relative_to_the_lists_url_or_folder(run, tmp_path):
    (tmp_path / "a.ts").touch()
    assert streams(run("#EXTINF:-1,A\na.ts\n"))["a"]["url"] == str(tmp_path / "a.ts")
    with HTTPServer(("127.0.0.1", 0), functools.partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        base = f"http://127.0.0.1:{server.server_port}"
        assert streams(CliRunner().invoke(app, ["import", f"{base}/list.m3u"]))["a"]["url"] == f"{base}/a.ts"


def test_a_list_cannot_name_an_environment_variable(run):
    imported = streams(run("#EXTINF:0,One\nhttp://localhost/${HOME}.m3u8|Referer=${HOME}\n"))["one"]
    assert (imported["url"], imported["headers"]) == ("http://localhost/$${HOME}.m3u8", {"Referer": "$${HOME}"})

"""What each kind of server is understood to say: the real programs, and answers that they cannot be made to give."""

import json
from urllib.parse import parse_qs, urlsplit

import pytest

from monitor.errors import SourceError
from monitor.ingest.network.http_client import Fetched
from monitor.ingest.settings import HostPolicy, SourceSettings
from monitor.service.catalogue.discovery.readers import mediamtx
from monitor.service.catalogue.discovery.readers.lists import parse_list
from monitor.service.catalogue.discovery.readers.reader import MAX_ANSWER_BYTES, MAX_LISTED
from monitor.service.catalogue.discovery.readers.table import READERS
from monitor.service.catalogue.discovery.survey import survey
from monitor.service.config.settings import Config
from monitor.service.streams.definitions import StreamResolver
from tests.support.origins import Origin
from tests.support.platforms import MediaMtxPlatform, NginxPlatform
from tests.support.publishers import encode_clip, push
from tests.support.tools import FFMPEG, eventually, running


def reader(kind, url):
    return READERS[kind](SourceSettings(url=url, stall_seconds=30), HostPolicy())


def paths(read):
    return sorted(stream.path for stream in read().streams)


def play(url):
    return running(FFMPEG, "-v", "fatal", "-nostdin", "-i", url, "-c", "copy", "-f", "null", "-")


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return encode_clip(tmp_path_factory.mktemp("clip") / "clip.mp4", seconds=2, size="160x90", fps=10)


def test_a_real_mediamtx_with_a_login(tmp_path, clip, monkeypatch):
    monkeypatch.setattr(mediamtx, "PAGE_SIZE", 1)
    users = [
        {"user": "any", "permissions": [{"action": "publish"}]},
        {"user": "ops", "pass": "hunter2", "permissions": [{"action": "api"}, {"action": "read"}]},
    ]
    platform = MediaMtxPlatform(tmp_path, authInternalUsers=users, rtsp=False)
    platform.settings["paths"] |= {
        "slate": {"alwaysAvailable": True, "alwaysAvailableTracks": [{"codec": "H264"}]},
        "~^lazy/(.+)$": {"source": platform.rtmp("live/ann?user=ops&pass=hunter2"), "sourceOnDemand": True},
    }
    with platform, push(clip, platform.rtmp("live/ann")):
        with pytest.raises(SourceError, match=r"HTTP 401.*login"):
            reader("mediamtx", platform.section["mediamtx"])()
        read = reader("mediamtx", platform.section["mediamtx"].replace("//", "//ops:hunter2@"))
        [stream] = eventually(lambda: read().streams, 30, "a listed stream")
        assert "hunter2" not in stream.url
        assert read.stream_url(stream) == platform.rtmp("live/ann?user=ops&pass=hunter2")
        with play(read.stream_url(stream).replace("live/ann", "lazy/one")):
            ready = {"slate", "live/ann", "lazy/one"}
            eventually(lambda: {path["name"] for path in read._paths() if path["ready"]} == ready, 30, "three paths")
            assert paths(read) == ["live/ann"]
        run = read().run
        platform.stop()
        platform.start()
        assert read().run.is_restart_of(run)


def test_a_real_nginx_lists_publishers_and_not_what_players_wait_for(tmp_path, clip):
    with NginxPlatform(tmp_path) as platform, play(platform.rtmp("live/awaited")):
        url = platform.section["nginx_rtmp"]
        read = reader("nginx_rtmp", url)
        with push(clip, platform.rtmp("live/a&<b>")), push(clip, platform.rtmp("out/né")):
            eventually(lambda: len(paths(read)) == 2 and b"awaited" in read.fetch(url).body, 30, "three streams")
            assert [(each.path, bool(each.refusal)) for each in read().streams] == [
                ("live/a&<b>", False),
                ("out/n  ", True),
            ]
        eventually(lambda: not paths(read), 30, "the sign-offs")
        run = read().run
        assert not read().run.is_restart_of(run)
        platform.stop()
        platform.start()
        assert read().run.is_restart_of(run)


def test_every_page_of_mediamtx_is_read_in_the_words_of_any_release():
    items = [{"name": f"p{number}", "ready": True} for number in range(250)] + [
        {"name": "idle", "ready": False},
        {"name": "slate", "ready": True, "available": True, "online": False},
        {"name": "dialling", "available": False, "online": True},
        {"name": "newest", "available": True, "online": True},
    ]

    def page(request):
        start = 100 * int(parse_qs(urlsplit(request.path).query)["page"][0])
        return json.dumps({"pageCount": 3, "items": items[start : start + 100]})

    with Origin() as origin:
        origin.routes["api/v3/paths/list"] = page
        read = reader("mediamtx", origin.url("api/v3/paths/list"))
        streams = read().streams
        assert (len(streams), streams[-1].url) == (251, "rtsp://127.0.0.1:8554/newest")
        origin.requests.clear()
        assert (read().streams, len(origin.requests)) == (streams, 3)


@pytest.mark.parametrize("kind", READERS)
def test_an_answer_that_is_no_list_is_an_error_and_never_an_empty_list(kind):
    page, bomb = "<!DOCTYPE html><html>Log in</html>", "[" * 100_000
    with Origin() as origin:
        read = reader(kind, origin.url(""))
        for answer in (page, bomb, "Service unavailable", '{"error": "busy"}', '[{"url": 1}]', "<rtmp><server>"):
            origin.routes = {"": answer, "v3/paths/list": answer}
            with pytest.raises(SourceError, match="its answer is n"):
                read()
        too_long = {"Content-Length": MAX_ANSWER_BYTES + 1}
        origin.routes = dict.fromkeys(origin.routes, lambda request: request.begin(200, too_long))
        with pytest.raises(SourceError, match="size limit of 16 MB"):
            read()


def listed(text):
    return parse_list(Fetched(text.encode(), "http://localhost/lists/tv.m3u")).streams


def test_an_m3u_list_gives_titles_groups_and_whole_urls():
    news, twin = listed(
        '\ufeff#EXTM3U\n#EXTINF:-1 group-title="UK",News 24\n../a.m3u8\n#EXTINF:-1,News 24\nhttp://localhost/b.m3u8\n'
    )
    assert (news.path, news.url) == ("news-24", "http://localhost/a.m3u8")
    assert news.settings == {"title": "News 24", "tags": ["UK"]}
    assert twin.key != news.key
    assert listed("#EXTM3U\n") == listed("[]") == listed("") == ()


def test_prometheus_targets_give_labels_and_names_with_no_secret():
    labels = {"team": "news", "job": "x", "__meta_zone": "a", "title": "News", "tags": "a, b"}
    targets = ["http://u:hunter2@localhost/live/ann/index.m3u8?t=hunter2", "rtmp://localhost/live/hunter2", "cam:554"]
    streams = listed(json.dumps([{"targets": targets, "labels": labels}]))
    assert [stream.path for stream in streams] == ["live/ann", "live/***", "cam-554"]
    assert streams[0].settings == {"title": "News", "tags": ["a", "b"], "labels": {"team": "news"}}


def test_a_list_past_the_limit_is_refused():
    with pytest.raises(SourceError, match="limit of 20,000 streams"):
        listed(json.dumps([{"targets": ["a"] * (MAX_LISTED + 1), "labels": {"name": "a"}}]))


def test_a_check_tells_what_each_section_finds_or_why_it_cannot(tmp_path):
    with Origin() as origin:
        origin.routes["tv"] = "".join(f"#EXTINF:-1,{title}\n{title}.m3u8\n" for title in ("news", "sport1", "sport2"))
        sections = {"tv": {"list": origin.url("tv"), "match": "sport*"}, "gone": {"list": origin.url("gone")}}
        tv, gone = survey(StreamResolver(Config(data_dir=tmp_path, discover=sections)))
    assert (tv.on_air, tv.matched, [sample.name for sample in tv.samples]) == (3, 2, ["tv-sport1", "tv-sport2"])
    assert gone.error == "HTTP 404 Not Found"

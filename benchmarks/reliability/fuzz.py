"""Fuzzes one parser with atheris (pip install atheris). Anything but a result or a clear error is a finding.

python -m benchmarks.reliability.fuzz NAME [SECONDS]      ten minutes by default

NAME is one of the functions in TARGETS.

Nothing is fetched or looked up. A finding's input is saved in the current folder, and libFuzzer's last lines give the
number of executions.
"""

import contextlib
import re
import sys
import tempfile
from pathlib import Path

import atheris

from benchmarks.reliability.fuzz_captions import CAPTION_TARGETS
from benchmarks.reliability.fuzz_cues import CUE_MANIFESTS, CUE_PLAYLISTS, CUE_TARGETS, check_listed
from monitor.errors import MonitorError

URL = "http://127.0.0.1/live/index?token=abc"
INSTRUMENTED = ["monitor", "m3u8"]

PLAYLISTS = [
    '#EXTM3U\n#EXT-X-DEFINE:QUERYPARAM="token"\n#EXT-X-DEFINE:NAME="a",VALUE="b"\n'
    '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="en",DEFAULT=YES,URI="{$a}.m3u8"\n'
    '#EXT-X-STREAM-INF:BANDWIDTH=900000,RESOLUTION=640x360,CODECS="avc1.4d401e,mp4a.40.2",AUDIO="a"\nv?{$token}\n'
    "#EXT-X-STREAM-INF:BANDWIDTH=800000,AVERAGE-BANDWIDTH=1,FRAME-RATE=25,RESOLUTION=640x360\nw\n",
    "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:7\n#EXT-X-DISCONTINUITY-SEQUENCE:1\n"
    '#EXT-X-PLAYLIST-TYPE:EVENT\n#EXT-X-KEY:METHOD=AES-128,URI="k",IV=0x01,KEYFORMAT="identity"\n'
    '#EXT-X-MAP:URI="i",BYTERANGE="9@0"\n#EXTINF:2.0,\n#EXT-X-BYTERANGE:10@9\na\n#EXT-X-DISCONTINUITY\n#EXT-X-GAP\n'
    "#EXTINF:1.5,title\nb\n#EXT-X-ENDLIST\n",
    '#EXTM3U\n#EXTINF:-1 tvg-id="a",One\nhttp://127.0.0.1/a.ts\n',
]
MANIFESTS = [
    f'<MPD {kind} suggestedPresentationDelay="PT2S"><Location>a</Location><BaseURL>b/</BaseURL><Period start="PT1S">'
    '<AdaptationSet mimeType="video/mp4"><Representation id="v" bandwidth="9" width="4" height="3" codecs="avc1">'
    f'{addressing}</Representation></AdaptationSet></Period><UTCTiming schemeIdUri="x" value="y"/></MPD>'
    for kind in (
        'mediaPresentationDuration="PT0H0M9.5S"',
        'type="dynamic" availabilityStartTime="2020-01-01T00:00:00Z"',
    )
    for addressing in (
        '<SegmentTemplate media="$RepresentationID$$Number%03d$$$" initialization="$Bandwidth$" duration="2"'
        ' startNumber="0" endNumber="9"/>',
        '<SegmentTemplate media="$Time$" timescale="10" presentationTimeOffset="5"><SegmentTimeline>'
        '<S t="0" d="20" r="-1"/><S t="40" d="9" r="2"/></SegmentTimeline></SegmentTemplate>',
        '<SegmentList duration="2"><Initialization sourceURL="i" range="0-9"/><SegmentURL media="a" mediaRange="1-2"/>'
        "</SegmentList>",
        '<SegmentBase indexRange="10-99"/><ContentProtection schemeIdUri="a"/>',
    )
]
URLS = [
    "rtmp://me:p@ss/1@host:1935/live/key?a=b&c#d",
    "https://[fe80::1%25a]:443/a//b/../c.m3u8?x=%41",
    '"rtsp://0x7f.1/main"',
    "udp://239.1.1.1:5000?localaddr=127.0.0.1",
    "srt://host:9000?passphrase=0123456789&mode=listener&latency=200&streamid=#!::r=a",
]


def playlist():
    from monitor.ingest.sources.hls.playlist import MasterPlaylist, parse

    def check(data):
        found = parse(data, URL)
        if isinstance(found, MasterPlaylist):
            check_labels(found.variants)
        else:
            assert 1 <= found.target_duration <= 120
            assert all(each.duration >= 0 and each.sequence.to_bytes(16) for each in found.segments)
            check_listed(found.cues)

    return check, PLAYLISTS + CUE_PLAYLISTS


def manifest():
    from monitor.ingest.sources.dash.addressing import Addressing
    from monitor.ingest.sources.dash.manifest import parse
    from monitor.ingest.sources.dash.rungs import variants_of

    def check(data):
        found = parse(data, URL)
        check_labels(variants_of(found))
        check_listed(found.cues)
        for period in found.periods:
            with contextlib.suppress(ValueError):  # the rendition words these
                addressing = Addressing(found, period, period.tracks.video[0], 0, lambda *_: data)
                segments = addressing.newest(60, 30).segments if found.dynamic else addressing.whole(100)
                assert all(each.duration >= 0 and each.span > 0 for each in segments)

    return check, MANIFESTS + CUE_MANIFESTS


def check_labels(variants):
    from monitor.ingest.settings import SourceSettings
    from monitor.ingest.sources.segmented.variants import choose

    for variant in variants:
        assert choose(variants, SourceSettings(url=URL, variant=variant.label).variant) is variant


def url():
    from monitor.ingest.network.urls import join, redact, scrub
    from monitor.ingest.settings import HostPolicy
    from monitor.ingest.sources.table import source_for

    policy = HostPolicy(allowed_hosts=("host", "*.example", "127.0.0.0/8"))

    def check(data):
        text = data.decode(errors="replace")
        assert scrub(f"cannot open {redact(text)}", text).isprintable()
        with contextlib.suppress(ValueError):  # its callers word these
            join(URL, text)
        assert source_for(text, policy)[1].hostname

    return check, URLS


def config():
    from monitor.service.config.file import load_config

    def check(data):
        Path(file.name).write_bytes(data)
        load_config(Path(file.name))

    file = tempfile.NamedTemporaryFile(suffix=".yaml")  # noqa: SIM115 (it lasts as long as the check)
    example = (Path(__file__).parents[2] / "config.example.yaml").read_text()
    settings = re.sub(r"(?m)(^|\s+)# \S.*$", "", re.sub(r"(?m)^#(?=  |\w)", "", example))
    return check, [
        *re.split(r"\n(?=\w)", settings),
        "streams: {a: &a {url: 'rtmp://h/a'}, b: {<<: *a, tags: [!!str 1]}}",
    ]


TARGETS = (playlist, manifest, url, config, *CAPTION_TARGETS, *CUE_TARGETS)


def main(name, seconds=600):
    with atheris.instrument_imports(include=INSTRUMENTED):
        check, seeds = {each.__name__: each for each in TARGETS}[name]()

    def one_input(data):
        try:
            check(data)
        except MonitorError as error:
            assert str(error).strip()

    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds):
            Path(corpus, str(number)).write_bytes(seed.encode() if isinstance(seed, str) else seed)
        options = [f"-max_total_time={seconds}", "-max_len=4096", "-print_final_stats=1", f"-artifact_prefix={name}-"]
        atheris.Setup([sys.argv[0], corpus, *options], one_input)
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])

"""The caption parsers, as targets of fuzz.py. Each gives its check and its seeds."""

from tests.support import captions as build


def video_captions():
    from monitor.ingest.captions.in_video import VideoCaptions
    from monitor.media.tracks import VideoTrack

    tracks = [
        VideoTrack("h264", None),
        VideoTrack("hevc", None),
        VideoTrack("mpeg2video", None),
        VideoTrack("h264", b"\x01\x64\0\x1f\xff"),
        VideoTrack("hevc", b"\x01" + bytes(20) + b"\x0f"),
    ]

    def on_data(found, _time):
        assert found.id.channel.startswith(("CC", "SERVICE"))

    def check(data):
        for track in tracks:
            captions = VideoCaptions(on_data, lambda: None)
            for place, packet in enumerate(data.split(b"NEXT")):
                captions.add(memoryview(packet), track, place * 0.04, 0.04)
            captions.flush()

    triplets = build.cea608(build.ROLL_UP + b"Hi") + build.cea708(b"\x98123456\x10\x90\x01ab\x18cd", 9) + build.PADDING
    units = [build.sei(codec, triplets) for codec in ("h264", "hevc")]
    user_data = (build.a53(triplets), b"\x03\x81\x08\xac\x13\x37\x80", b"CC\x01\xf8\x82\xff\xc8\xe9\xfe\x80\x80")
    return check, [
        *(b"\0\0\1" + unit + b"\0\0\1\x65NEXT" for unit in units),
        *(len(unit).to_bytes(4) + unit for unit in units),
        *(b"\0\0\1\xb2" + each + b"\0\0\1\x01" for each in user_data),
    ]


def broadcast_subtitles():
    from monitor.ingest.captions.formats.damage import DamagedCaptionError
    from monitor.ingest.captions.formats.dvb import DvbSubtitles
    from monitor.ingest.captions.formats.teletext import Teletext
    from monitor.ingest.decode.formats.caption_descriptors import declared_by

    def check(data):
        assert all(each.id.name and (each.language or "").isascii() for each in declared_by(100, data))
        for reader in (DvbSubtitles("PID 100"), Teletext("PID 100")):
            for packet in data.split(b"NEXT"):
                try:
                    assert all(each.id.name for each in reader.read(packet))
                except DamagedCaptionError as error:
                    assert str(error)

    descriptors = b"\x59\x08eng\x10\0\x01\0\x01\x56\x05deu\x10\x88\x86\x07\xe1spa\xc2\x3f\xff"
    return check, [build.dvb_display() + b"NEXT", build.teletext_page(0x888, b"Hello") + b"NEXT", descriptors]


def timed_text():
    from monitor.ingest.captions.formats.timed_text import read_timed_text

    def check(data):
        assert all(span.start >= 0 and span.end >= 0 for span in read_timed_text(data).spans)

    document = build.ttml('<div begin="1s"><p begin="00:00:01.5" end="30t"><span dur="2f">a</span></p><image/></div>')
    return check, [build.webvtt("<i>a</i> &amp; &#160;"), document, build.fragment(document * 2), build.wvtt("a")]


MASTER = """#EXTM3U
#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="a",LANGUAGE="en",DEFAULT=YES,FORCED=YES,URI="a"
#EXT-X-MEDIA:TYPE=CLOSED-CAPTIONS,GROUP-ID="c",LANGUAGE="es",INSTREAM-ID="SERVICE2"
#EXT-X-STREAM-INF:BANDWIDTH=9,CODECS="avc1,stpp",SUBTITLES="s",CLOSED-CAPTIONS="c"
v
"""
MANIFEST = """<MPD mediaPresentationDuration="PT4S"><Period><AdaptationSet mimeType="video/mp4">
<Accessibility schemeIdUri="urn:scte:dash:cc:cea-608:2015" value="CC1=eng;swe"/>
<Accessibility schemeIdUri="urn:scte:dash:cc:cea-708:2015" value="2=lang:deu,war:1"/>
<Representation><BaseURL>v</BaseURL></Representation></AdaptationSet>
<AdaptationSet lang="en" mimeType="text/vtt"><Label>a</Label><SegmentTemplate media="$Number$" duration="2"/>
<Representation id="t" codecs="stpp" bandwidth="9"><BaseURL>t/</BaseURL></Representation></AdaptationSet>
</Period></MPD>"""


def caption_listings():
    from monitor.ingest.sources.dash import manifest
    from monitor.ingest.sources.hls import playlist
    from monitor.ingest.sources.hls.captions import captions_of

    def check(data):
        tracks = []
        if data.startswith(b"<"):
            periods = manifest.parse(data, "http://127.0.0.1/").periods
            tracks = [each for period in periods for each in period.captions.values()]
        elif isinstance(master := playlist.parse(data), playlist.MasterPlaylist):
            tracks = captions_of(master.variants[0], master.media)
        assert all(each.id.name and each.id.name.isprintable() for each in tracks)

    return check, [MASTER, MANIFEST]


CAPTION_TARGETS = (video_captions, broadcast_subtitles, timed_text, caption_listings)

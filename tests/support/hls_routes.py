"""Puts HLS on an Origin's routes, and measures the sound that was read from it."""

from tests.support.origins import playlist


def master(*uris, attributes="", head=""):
    return f"#EXTM3U\n{head}" + "".join(f"#EXT-X-STREAM-INF:BANDWIDTH=1{attributes}\n{uri}\n" for uri in uris)


def publish(origin, bodies, folder=""):
    names = [f"{number}.ts" for number in range(len(bodies))]
    origin.routes |= {folder + name: body for name, body in zip(names, bodies, strict=True)}
    origin.routes[f"{folder}index.m3u8"] = playlist(*names)
    return origin.url(f"{folder}index.m3u8")


def guard(origin, admits):
    """Every route answers as `admits(request)` does, unless that is True."""
    for name, body in list(origin.routes.items()):
        origin.routes[name] = lambda request, body=body: body if (given := admits(request)) is True else given


def seconds_heard(events):
    return sum(sound.duration for sound in events.sounds if sound.level > -30)

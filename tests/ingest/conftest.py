import pytest

from tests.support.origins import Origin, cut_segments, self_signed
from tests.support.publishers import encode_clip
from tests.support.tools import free_port


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    """100 pictures in 4 s, a keyframe each second, and a tone."""
    return encode_clip(tmp_path_factory.mktemp("clip") / "clip.mp4", size="192x108")


@pytest.fixture(scope="session")
def larger_clip(tmp_path_factory):
    return encode_clip(tmp_path_factory.mktemp("clip") / "larger.mp4", size="256x144")


@pytest.fixture(scope="session")
def segments(clip, tmp_path_factory):
    return cut_segments(clip, tmp_path_factory.mktemp("segments"))


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    return self_signed(tmp_path_factory.mktemp("tls") / "localhost.pem")


@pytest.fixture
def origin(tmp_path):
    with Origin(tmp_path) as server:
        yield server


@pytest.fixture
def closed_port():
    return free_port()

import pytest

from tests.service.alerts.news import playing


@pytest.fixture
def news(tmp_path):
    with playing(tmp_path) as stream:
        yield stream

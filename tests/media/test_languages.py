import pytest

from monitor.media.languages import language_tag, same_language


@pytest.mark.parametrize("pair", ["en eng", "en-GB ENG", "fre fra", "fr fre", "ger de_AT", "qaa QAA", "und und"])
def test_tags_of_one_language(pair):
    assert same_language(*pair.split())


@pytest.mark.parametrize("pair", ["en es", "es est", "qaa qad", "und en", "2 3"])
def test_tags_of_two_languages(pair):
    assert not same_language(*pair.split())


def test_only_a_tag_is_taken_from_a_stream():
    texts = ["eng", " pt-BR ", "eng,spa", "", None, "<b>", "English", "en\nx"]
    assert [language_tag(text) for text in texts] == ["eng", "pt-BR", "eng", None, None, None, None, None]

"""Language tags as streams write them: ISO 639-1, 639-2/B and 639-2/T codes, and BCP 47 tags."""

import functools
import re

_TAG = re.compile(r"[A-Za-z]{2,3}([-_][A-Za-z0-9]{1,8}){0,4}")
UNDETERMINED = "und"


def language_tag(text: str | None) -> str | None:
    """The tag as a stream wrote it, or None if the text is no tag. Of a list such as eng,spa it is the first."""
    first = (text or "").partition(",")[0].strip()
    return first if _TAG.fullmatch(first) else None


def names_a_language(tag: str | None) -> bool:
    return tag is not None and tag.lower() != UNDETERMINED


def same_language(first: str | None, second: str | None) -> bool:
    """Whether two tags name one language, as en, eng and en-GB do. A region or a script makes no difference."""
    return first is not None and second is not None and _shortest_code(first) == _shortest_code(second)


@functools.lru_cache(256)
def _shortest_code(tag: str) -> str:
    import langcodes  # megabytes of tables, which a worker that compares no languages does without

    code = re.split("[-_]", tag.lower())[0]
    try:
        return langcodes.Language.get(code).language or code
    except ValueError:
        return code

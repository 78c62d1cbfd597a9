"""A program written against a release keeps working. Later versions may add to its surface, and remove nothing."""

from contextlib import suppress

from tests.release import surface
from tests.release.services import live_service
from tests.support.tools import ROOT, eventually


def lost(name, facts):
    released = {fact for folder in surface.RELEASES for fact in (folder / f"{name}.txt").read_text().splitlines()}
    return sorted(released - set(facts))


def assert_kept(name, facts):
    gone = lost(name, facts)
    assert not gone, "a release had these:\n" + "\n".join(gone)


def test_python_functions_keep_their_arguments_and_result_fields():
    assert_kept("python", surface.python_api())


def test_commands_keep_their_flags_choices_and_defaults():
    assert_kept("flags", surface.flags())


def test_commands_keep_their_json_fields(tmp_path):
    assert_kept("json", surface.command_json(tmp_path))


def test_config_keeps_its_keys_and_defaults():
    assert_kept("config", surface.config_defaults(ROOT / "config.example.yaml"))


def test_config_of_the_second_release_is_valid():
    assert "is valid" in surface.output_of("check", "--config", surface.SECOND_FIXTURES / "config.yaml")


def test_service_takes_the_released_config_and_keeps_its_routes_events_webhook_and_metrics(tmp_path):
    with live_service(tmp_path) as seen:
        with suppress(AssertionError):  # some show only once the pair is aligned; the next check names what never did
            eventually(lambda: not lost("service", seen()), 60)
        assert_kept("service", seen())

"""Refusals, outages, limits of size, and who is told of a message that was dropped."""

import socketserver
import threading

import pytest
from apprise.manager_plugins import NotificationManager

from monitor.service.alerts.delivery import receiver_queue
from monitor.service.alerts.delivery.bodies import news_of_alert
from monitor.service.alerts.delivery.lengths import lasted_seconds
from monitor.service.alerts.delivery.message import DeliveryError, OutageError, Parcel, RejectedError
from monitor.service.alerts.delivery.services import plugin
from monitor.service.alerts.delivery.services.chat import Chat
from monitor.service.alerts.delivery.words import fitting
from monitor.service.alerts.records import Alert
from monitor.service.labels import StreamLabels
from tests.support.alerts import Mailbox, bench
from tests.support.apprise_services import stand_in
from tests.support.harness import URL, Harness
from tests.support.tools import eventually

DISCORD = "discord://123456789012345678/" + "a" * 60


@pytest.fixture(params=["webhook", "apprise"])
def receiver(request, monkeypatch):
    """A mailbox, and the settings of a receiver `ops` that sends each alert to it at once."""
    with stand_in(monkeypatch) as mailbox:
        address = {"webhook": mailbox.url} if request.param == "webhook" else {"apprise": DISCORD, "grouped": False}
        yield mailbox, {"ops": address}


def fail(news, *streams):
    for stream in streams:
        news.watch(stream)
        news.dead(11, stream=stream)


def told_of(mailbox, *streams):
    return [stream for request in mailbox.taken for stream in streams if stream.encode() in request.body]


@pytest.mark.parametrize("status", [400, 403, 500])
def test_refused_messages_hold_up_no_other(tmp_path, receiver, status):
    mailbox, receivers = receiver
    mailbox.answer = lambda request: status if b"poison" in request.body else 200
    with bench(tmp_path, receivers=receivers) as news:
        fail(news, "poison1", "poison2", "alpha", "beta")
        mailbox.wait_for(2)
        assert told_of(mailbox, "alpha", "beta") == ["alpha", "beta"]
        if status == 400:
            eventually(lambda: news.notifier.counts["dropped"] == 2, 10)
            assert len(mailbox.tried) == 2 + 2 * 3
        else:  # the answer may have been about the receiver, so the messages are kept
            mailbox.answer = lambda _: 200
            mailbox.wait_for(4)


@pytest.mark.parametrize("status", [401, 429, 503])
def test_an_outage_or_a_rate_limit_loses_nothing_and_keeps_the_order(tmp_path, monkeypatch, status):
    receivers = {"ops": {"apprise": "splunk://route@abc123"}}
    with stand_in(monkeypatch, lambda _: status) as mailbox, bench(tmp_path, receivers=receivers) as news:
        fail(news, "alpha", "beta", "gamma")
        eventually(lambda: len(mailbox.tried) > 4, 10)
        mailbox.answer = lambda _: 200
        mailbox.wait_for(3)
    assert told_of(mailbox, "alpha", "beta", "gamma") == ["alpha", "beta", "gamma"]


class MailServer(socketserver.StreamRequestHandler):
    """Answers each mail's data with the server's `code`."""

    def handle(self):
        self.wfile.write(b"220 hello\r\n")
        for line in self.rfile:
            if line.lower().startswith(b"data"):
                self.wfile.write(b"354 go on\r\n")
                while self.rfile.readline() not in (b".\r\n", b""):
                    pass
                self.wfile.write(b"%d not taken\r\n" % self.server.code)
            else:
                self.wfile.write(b"250 fine\r\n")


@pytest.mark.parametrize(("code", "kind"), [(552, RejectedError), (550, DeliveryError), (451, OutageError)])
def test_a_mail_servers_answer_tells_a_refusal_from_an_outage(code, kind):
    with socketserver.TCPServer(("127.0.0.1", 0), MailServer) as server:
        server.code = code
        threading.Thread(target=server.handle_request, daemon=True).start()
        url = f"mailto://127.0.0.1:{server.server_address[1]}?smtp=127.0.0.1&from=tv@example.com&to=ops@example.com"
        with pytest.raises(DeliveryError, match="not taken") as failure:
            Chat(plugin.Plugin(url)).send(group(1, None))
    assert failure.type is kind


def test_a_drop_is_a_problem_and_the_next_message_tells_of_it_even_after_a_restart(tmp_path, receiver):
    mailbox, receivers = receiver
    mailbox.answer = lambda request: 400 if b"poison" in request.body else 200
    with bench(tmp_path, receivers=receivers) as first:
        fail(first, "poison")
        eventually(lambda: not first.notifier.pending, 10)
    with bench(tmp_path, receivers=receivers) as second:
        second.watch("poison")
        fail(second, "alpha", "beta")
        telling, later = mailbox.wait_for(2)
        [problem] = second.notifier.problems()
    assert problem.startswith("1 message to ops was dropped at ")
    assert "400" in problem
    if "content" in telling:
        assert "1 message to this receiver was dropped" in telling["content"]
    else:
        assert telling["dropped"]["count"] == 1
    assert "dropped" not in str(later)


def test_the_api_says_what_a_filter_covers_and_a_good_test_mends_a_receiver(tmp_path):
    with Mailbox(lambda _: 400) as mailbox:
        receivers = {
            "ops": {"webhook": mailbox.url, "streams": ["n*", "sprot"]},
            "nobody": {"apprise": f"spike://{'a' * 32}", "tags": ["uk"]},
        }
        config = {"streams": {"news": URL, "sport": URL}, "notifications": {"receivers": receivers}}
        with Harness(tmp_path, config) as service:

            def listed():
                return service.http.get("/api/v1/receivers").json()["receivers"]

            service.script("news", state="failed")
            eventually(lambda: service.run(2) or listed()[0]["dropped"], 10)
            ops, nobody = listed()
            assert (ops["covers"], ops["unmatched_streams"], ops["dropped"]["count"]) == (["news"], ["sprot"], 1)
            assert (nobody["covers_count"], nobody["unmatched_tags"], len(nobody["warnings"])) == (0, ["uk"], 1)
            assert len(service.service.problems()) == 2
            mailbox.answer = lambda _: 200
            assert service.http.post("/api/v1/receivers/ops/test", json={}).status_code == 200
            assert mailbox.taken[0].json["dropped"]["count"] == 1
            assert (listed()[0]["error"], listed()[0]["dropped"], service.service.problems()) == (None, None, [])


def test_a_full_queue_gives_up_pictures_then_old_messages_but_not_an_open_incidents_end(tmp_path, monkeypatch):
    monkeypatch.setattr(receiver_queue, "QUEUE_BYTES", 5000)
    with Mailbox() as mailbox, bench(tmp_path, receivers={"ops": {"webhook": mailbox.url}}) as news:
        news.dead(11)
        eventually(lambda: not news.notifier.pending, 10)
        mailbox.answer = lambda _: 503
        news.live(11)
        for number in range(10):
            news.watch(f"s{number}")
            news.live(7, None, fault="black", stream=f"s{number}")
            assert news.notifier.queues["ops"].backlog.size <= 5000
        mailbox.answer = lambda _: 200
        eventually(lambda: not news.notifier.pending, 10)
    _, end, *others = (request.json for request in mailbox.taken)
    assert (end["stream"], end["status"]) == ("news", "resolved")
    assert sum(each["dropped"]["count"] for each in (end, *others) if "dropped" in each) == 10 - len(others) > 0
    assert (others[-1]["stream"], others[-1]["has_snapshot"], others[-1]["snapshot_jpeg"]) == ("s9", True, None)


def group(count, title):
    alerts = [Alert(str(n), f"regional-news-north-east-{n:03}", "down", 1, cause="It is gone") for n in range(count)]
    return Parcel("id", [news_of_alert(alert, StreamLabels(title), "https://monitor.example") for alert in alerts])


def test_a_group_fits_the_limit_of_every_service():
    limits = {each.body_maxlen for each in NotificationManager().plugins() if isinstance(each.body_maxlen, int)}
    parcel = group(60, "Новости " * 25)
    for limit in limits:
        body = fitting.fit(parcel, lambda words: len(words.encode()), limit)
        assert body.startswith("FIRING: 60 alerts.")
        assert len(body.encode()) <= limit


@pytest.mark.parametrize(
    ("url", "field", "limit"),
    [(DISCORD, "content", 2000), ("gchat://space/key/token", "text", 4000), ("wecombot://key", "text", 2048)],
)
def test_a_large_group_fits_once_escaped_and_still_names_every_stream(monkeypatch, url, field, limit):
    with stand_in(monkeypatch) as mailbox:
        Chat(plugin.Plugin(url)).send(group(40, "<Новости> & [*_:a:_*] " * 3))
    [sent] = (str(request.json[field]) for request in mailbox.taken)
    assert len(sent.encode()) <= limit
    assert sent.count("regional") == 40


def test_a_refused_group_is_sent_again_shorter():
    parcel = group(50, "A title")
    sizes = [len(fitting.fit(parcel._replace(refusals=refusals), len, 32768)) for refusals in range(3)]
    assert sizes[2] <= sizes[0] / 4 < sizes[1] <= sizes[0] / 2


@pytest.mark.parametrize(
    ("spans", "seconds"),
    [([(100, 112, 0)], 12), ([(100, 200, 60)], 40), ([(100, 120, 0), (110, 130, 0)], 30), ([(100, None, 0)], 200)],
)
def test_a_length_leaves_out_the_wait_to_clear_and_unwatched_time(spans, seconds):
    alerts = [{"began_at": a, "cleared_at": b, "unwatched_seconds": c, "ended_at": 300} for a, b, c in spans]
    assert lasted_seconds(alerts) == seconds

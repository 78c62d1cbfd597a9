"""How quickly the service answers with 100 simulated streams and 30 days of history.

python -m benchmarks.speed.history      about a minute
"""

import time
from contextlib import closing

import numpy as np

from benchmarks.serving import cpu_seconds, milliseconds, scratch, serving_on_one_core, summary
from monitor.service.storage import histogram
from monitor.service.storage.database import Database
from monitor.service.storage.figure_history import KEPT_GAUGES, SUMMARY
from monitor.service.storage.scores import DAY, HOUR, MINUTE
from tests.support.service import SIMULATED

STREAMS, DAYS, REPEATS = 100, 30, 20
NAMES = [f"stream-{number}" for number in range(1, STREAMS + 1)]


def fill(db, now):
    """What the default retention leaves, with a fault an hour, an alert in four, and an outage a day."""

    def every(step, days, insert, columns):
        db.execute(
            f"""WITH RECURSIVE clock(t) AS MATERIALIZED (
                    SELECT {(now - days * DAY) // step * step} UNION ALL
                    SELECT t + {step} FROM clock WHERE t + 2 * {step} <= {now})
                INSERT INTO {insert} SELECT {columns} FROM series NOT INDEXED CROSS JOIN clock"""
        )

    db.executemany("INSERT INTO series VALUES (NULL, ?, ?, NULL)", [(name, now - DAYS * DAY) for name in NAMES])
    score = "(7000 + t * 7 % 1999)"
    every(1, 1, "seconds", f"id, t * 1000, {score}")
    for step in (MINUTE, HOUR):
        every(step, DAYS, "rollups", f"{step}, id, t, {step}, {step} * {score}, 6000, 9000, NULL")
    spread = histogram.of(range(60, 90), [HOUR // 30] * 30)
    db.execute("UPDATE rollups SET histogram = ? WHERE step = ?", (spread, HOUR))
    every(DAY, DAYS, "spans", "id, t, t + 30, FALSE, 'Connection refused'")
    every(DAY, DAYS, "spans", f"id, t + 30, t + {DAY}, TRUE, NULL")
    every(HOUR, DAYS, "faults", "id, t, 'freeze', t + 9")
    alert = "lower(hex(randomblob(16))), stream, 'freeze', t, t + 9, 'Frozen.', NULL, 80, NULL, 0, 0, 'It has cleared.'"
    columns = """id, stream, kind, started_at, ended_at, summary, cause, score_before, score_after, silenced,
                 has_snapshot, resolution, began_at"""
    every(4 * HOUR, DAYS, f"alerts ({columns})", f"{alert}, t")
    minute = np.array([(figure.code, 60, 25, 24, 26) for figure in KEPT_GAUGES], SUMMARY)
    every(MINUTE, DAYS, "figure_minutes", f"id, t, x'{minute.tobytes().hex()}'")


def main():
    with scratch() as folder:
        now = int(time.time())
        with closing(Database(folder / "data")) as database:
            database.write(lambda db: fill(db, now), durable=False).result()
        print(f"{STREAMS} streams, {DAYS} days: {database.size() / 1e6:.0f} MB")
        config = {"streams": dict.fromkeys(NAMES, "rtmp://localhost/live")}
        with serving_on_one_core(folder, config, command=SIMULATED) as service:
            for name in NAMES:
                service.scored(name)
            chart = "/api/v1/streams/{}/history?from="
            month = service.get(f"streams/{NAMES[-1]}/history", **{"from": now - DAYS * DAY})
            assert month["points"][-1]["t"] - month["points"][0]["t"] > (DAYS - 1) * DAY
            print("a 30-day chart holds", *(f"{len(month[part])} {part}" for part in ("points", "faults", "alerts")))
            report, minute_to = "/api/v1/report?from={}&to={}", now // HOUR * HOUR - HOUR - MINUTE
            assert all(
                row["watched_seconds"] > (DAYS - 2) * DAY for row in service.get("report", **{"from": 0})["streams"]
            )
            for what, path in (
                ("/healthz, for comparison", "/healthz"),
                ("the stream list", "/api/v1/streams"),
                ("/metrics", "/metrics"),
                ("a 30-day chart", f"{chart}{now - DAYS * DAY}"),
                ("a 1-day chart", f"{chart}{now - DAY}"),
                ("a 30-day report", f"/api/v1/report?from={now - DAYS * DAY}"),
                ("the same, ending at :59", report.format(minute_to - DAYS * DAY, minute_to)),
                ("the alert list", "/api/v1/alerts"),
            ):
                before = cpu_seconds(service.processes())
                times = [milliseconds(service, path.format(name)) for name in NAMES[:REPEATS]]
                cpu = 1000 * (cpu_seconds(service.processes()) - before) / REPEATS
                print(f"{what:26}{summary(times)}, CPU {cpu:6.1f} ms")


if __name__ == "__main__":
    main()

"""Each part of the benchmark yields rows of its table."""

import json
import statistics
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from typing import NamedTuple

import psutil
from django.db import connection
from django.utils import timezone

from alerts import queue
from alerts.models import Alert
from soc.administration import workflow
from soc.core import sql
from tests.benchmarks import inputs, peer
from tests.benchmarks.client import medians, rate, timed

QUEUE = "/api/v1/alerts/queue"
TURNS = 7
FILTERS = [
    *("status=open", "all=1", "status=investigating", "severity=critical", "disposition=true_positive", "assignee=me"),
    *(
        "status=open&severity=medium,low,info&assignee=none",
        "source=okta",
        "rule=rule-7",
        "entity=host-77",
        "tag=team-3",
    ),
    *("period=24h", "since={month}", "snoozed=true", "has_disposition=false", "pickup=breached", "suppressed=true"),
]
SEARCHES = [
    "host-1234",
    "10.200.3.7",
    "user77@corp.example",
    "000123",
    "beacon",
    "coin miner",
    "nothinglikeit",
]


class Row(NamedTuple):
    measure: str
    result: str
    comparison: str = ""
    target: str = ""
    met: bool | None = None


def ms(value):
    return f"{value:.1f} ms" if value < 100 else f"{value:,.0f} ms"


def peer_list_ms(stage):
    if stage.peer_list_ms is None:
        [stage.peer_list_ms] = medians(stage.size.rounds // 10 + 1, partial(stage.peer.get, peer.LIST))
    return stage.peer_list_ms


def against_peer(stage, measure, value, times):
    ratio = peer_list_ms(stage) / value
    target = f"{times}x the peer" if times > 1 else "no slower than the peer"
    return Row(measure, ms(value), f"{ratio:.1f}x the peer", target, ratio >= times)


def reads(stage):
    api, page, poll, rounds = stage.api, stage.browser(), stage.browser(htmx=True), stage.size.rounds
    answer = api.json("GET", QUEUE)
    assert len(answer["items"]) == 50
    assert poll.get("/queue").count(b"data-row") >= 50
    theirs = stage.peer.json("GET", peer.LIST)["total"]
    yield Row("Peer's list, 50 rows", ms(peer_list_ms(stage)), f"{theirs:,} match; our queue has {answer['total']:,}")
    current = queue.Queue.of(stage.analysts[0])
    spans = queue.positions("all", 1, 50, answer["counts"])
    calls = [partial(api.get, QUEUE), partial(poll.get, "/queue"), partial(poll.get, "/queue/badge")]
    api_ms, poll_ms, badge_ms, sql_ms = medians(rounds, *calls, lambda: (current.counts(), current.rows(*spans)))
    yield Row("Bare SQL for the queue's rows and counts", ms(sql_ms))
    yield against_peer(stage, "Queue API, 50 rows", api_ms, 30)
    yield Row(
        "Queue HTML poll",
        ms(poll_ms),
        f"{poll_ms / api_ms:.2f}x the API's time",
        "at most 1.5x",
        poll_ms <= 1.5 * api_ms,
    )
    yield Row("Sidebar badge", ms(badge_ms), "", "faster than the queue API", badge_ms < api_ms)

    def slowest(measure, paths, times):
        results = {path: medians(rounds // 20 + 1, partial(page.get, path))[0] for path in paths}
        worst = max(results, key=results.get)
        if len(results) > 1:
            middle = ms(statistics.median(results.values()))
            measure += f": slowest of {len(results)}, `{worst.partition('?')[2]}` (median {middle})"
        return against_peer(stage, measure, results[worst], times)

    month = (timezone.now() - timedelta(days=30)).date()
    yield slowest("/alerts filters", [f"/alerts?{query.format(month=month)}" for query in FILTERS], 5)
    yield slowest("/alerts search", [f"/alerts?q={text.replace(' ', '+')}" for text in SEARCHES], 5)
    yield slowest("Search everything", [f"/search?q={text.replace(' ', '+')}" for text in SEARCHES], 5)
    yield slowest("The Rail", [f"/alerts/{answer['items'][0]['id']}"], 5)
    yield slowest("/findings", ["/findings"], 5)
    yield slowest("Asset page of a host with alerts", ["/assets/host-77"], 5)
    yield slowest(f"Asset page of a host with {stage.size.findings:,} findings too", ["/assets/host-1"], 5)
    yield slowest("/reports over 30 days", ["/reports?period=30d"], 1)


def history(stage):
    with stage.soc.connect() as full, stage.soc.connect("short_history") as short:
        token = "accounts_apitoken"
        with full.cursor().copy(f"COPY (SELECT * FROM {token} ORDER BY id DESC LIMIT 1) TO STDOUT") as rows:
            [row] = [bytes(each) for each in rows]
        with short.cursor().copy(f"COPY {token} FROM STDIN") as target:
            target.write(row)
    other = stage.soc.serve("web", DATABASE_URL=stage.database_url("short_history"), SOC_SECRET_KEY="benchmark " * 6)
    full_ms, short_ms = medians(
        stage.size.rounds, partial(stage.api.get, QUEUE), partial(stage.api_at(other.port).get, QUEUE)
    )
    other.terminate()
    comparison = f"{full_ms / short_ms:.2f}x its {ms(short_ms)} with a tenth"
    yield Row(
        "Queue API with ten times the closed history",
        ms(full_ms),
        comparison,
        "at most 1.2x",
        full_ms <= 1.2 * short_ms,
    )


@contextmanager
def no_vacuum():
    sql.execute("ALTER SYSTEM SET autovacuum = off")
    sql.execute("SELECT pg_reload_conf()")
    try:
        yield
    finally:
        sql.execute("ALTER SYSTEM RESET autovacuum")
        sql.execute("SELECT pg_reload_conf()")


def writes(stage):
    api, size = stage.api, stage.size
    peer_list_ms(stage)
    keys = [next(inputs.numbers) for _ in range(size.singles)]

    def post_peer(client, key):
        body = {
            "resource": f"host-{key % 5000}",
            "event": f"Event {key}",
            "environment": "Production",
            "service": ["bench"],
        }
        client.call("POST", "/alert", body | {"severity": "major", "text": "The sensor saw traffic."}, expect=201)

    def post_ours(client, key):
        body = {"host": f"host-{key % 5000}", "title": f"Event {key}", "external_id": str(key), "severity": "high"}
        client.call("POST", "/api/v1/alerts", body | {"description": "The sensor saw traffic."}, expect=201)

    def post_batch(client, body):
        assert client.json("POST", "/api/v1/ingest", body)["created"] == 1000

    with no_vacuum():
        # In turns, on new connections each time, since which web process gets a connection is chance.
        turns = [
            (rate(stage.peer, 4, keys[n::TURNS], post_peer), rate(api, 4, keys[n::TURNS], post_ours))
            for n in range(TURNS)
        ]
        theirs, ours = map(statistics.median, zip(*turns, strict=True))
        yield Row("Peer's single POST, 4 connections", f"{theirs:,.0f}/s")
        yield Row(
            "Single POST, 4 connections",
            f"{ours:,.0f}/s",
            f"{ours / theirs:.1f}x the peer",
            "3x the peer",
            ours >= 3 * theirs,
        )
        batch = 1000 * rate(api, 4, [inputs.eve_batch(1000) for _ in range(size.batches)], post_batch)
        measure = "Batch intake of EVE, 1,000 a request, 4 connections"
        yield Row(measure, f"{batch:,.0f}/s", f"{batch / theirs:.1f}x the peer", "40x the peer", batch >= 40 * theirs)

        waiting = iter(queue.Queue.of(stage.analysts[0]).rows(unassigned=range(size.singles + 3)))
        claimer = stage.api.another()
        claimer.headers = {
            "Authorization": f"Bearer {workflow.create_token(stage.analysts[1], name='Claims', actor=None)[1]}"
        }
        [claim_ms] = medians(size.singles, lambda: claimer.call("POST", f"/api/v1/alerts/{next(waiting).id}/claim"))
        [queue_ms] = medians(size.rounds, partial(api.get, QUEUE))
    sql.execute("VACUUM ANALYZE alerts_alert")
    [vacuumed_ms] = medians(size.rounds, partial(api.get, QUEUE))
    yield Row(
        "Claim",
        ms(claim_ms),
        f"the queue API then took {ms(vacuumed_ms)}",
        "faster than the queue API",
        claim_ms < vacuumed_ms,
    )
    yield against_peer(stage, "Queue API straight after that intake and claiming, before any vacuum", queue_ms, 30)


def load(stage):
    """An open loop: each request has its moment, and its latency counts from then, even if it had to wait its turn."""
    size = stage.size
    browsers = [stage.browser(number, htmx=True) for number in range(size.pollers)]
    schedule = [(second / 10, "intake", inputs.eve_batch(50)) for second in range(size.seconds * 10)]
    for number, browser in enumerate(browsers):
        for path, every, offset in (("/queue", 15, 0), ("/queue/badge", 30, 0.2)):
            own = browser.another()  # the two polls may overlap
            first = (number / size.pollers + offset) % 1 * every
            schedule += [
                (first + turn, path, own) for turn in range(0, size.seconds, every) if first + turn < size.seconds
            ]
    senders, started = threading.local(), time.perf_counter() + 0.5

    def send(moment, path, subject):
        if path == "intake":
            senders.client = getattr(senders, "client", None) or stage.api.another()
            assert senders.client.json("POST", "/api/v1/ingest", subject)["created"] == 50
        else:
            subject.get(path)
        return (time.perf_counter() - started - moment) * 1000

    futures = []
    with ThreadPoolExecutor(64) as pool:
        for moment, path, subject in sorted(schedule, key=lambda entry: entry[0]):
            time.sleep(max(0, started + moment - time.perf_counter()))
            futures.append((path, pool.submit(send, moment, path, subject)))
    failures = Counter(repr(error) for _, future in futures if (error := future.exception()))
    for failure, count in failures.items():
        print(f"{count} x {failure}", file=sys.stderr)
    errors = failures.total()
    assert errors < len(futures), futures[0][1].exception()
    polls, intake = (
        statistics.quantiles(
            [f.result() for path, f in futures if (path == "intake") == kind and not f.exception()], n=100
        )
        for kind in (False, True)
    )
    yield Row(
        f"{size.pollers} analysts polling during 500 alerts/s, {size.seconds} s",
        f"99th percentile {ms(polls[98])}, {errors} errors",
        f"median {ms(polls[49])}; intake's 99th percentile {ms(intake[98])}",
        "no errors, under 250 ms",
        not errors and polls[98] < 250,
    )


def watched(processes, finished):
    """The highest resident memory, in MB, of any of these processes until `finished()`."""
    peak = 0
    while not finished():
        for process in processes:
            try:
                peak = max(peak, process.memory_info().rss)
            except psutil.Error:
                continue
        time.sleep(0.02)
    return peak / 10**6


def command(stage, *arguments):
    """Seconds, from start to exit, peak MB, and the receipt."""
    started = time.perf_counter()
    process = stage.soc.start(*arguments, "--json")
    peak = watched([psutil.Process(process.pid)], lambda: process.poll() is not None)
    assert process.returncode == 0, process.output()[-2000:]
    return time.perf_counter() - started, peak, json.loads(process.output().splitlines()[-1])


def files(stage):
    size, folder = stage.size, stage.soc.folder
    other = workflow.add_tenant(f"files-{next(inputs.numbers)}", actor=None).slug
    seconds = {}
    for count, again in ((size.findings // 10, False), (size.findings, False), (size.findings, True)):
        inputs.write_trivy_report(report := folder / "report.json", count)
        taken, peak, receipt = command(stage, "import-findings", "--tenant", other, "--scope", f"s{count}", report)
        assert receipt["seen" if again else "created"] == count
        seconds.setdefault(count, taken)
        growth = taken / seconds[size.findings // 10]
        if count == size.findings:
            yield Row(
                f"Importing {count:,} findings{' again' if again else ''}",
                f"{count / taken:,.0f}/s, {peak:,.0f} MB",
                f"{growth:.1f}x the time of {count // 10:,}",
                "5,000/s, at most 12x, under 1 GB",
                count / taken >= 5000 and growth <= 12 and peak < 1000,
            )

    web = stage.soc.serve("web")
    export = stage.browser(port=web.port)
    expected = Alert.objects.for_tenant(stage.tenant).count()

    def download():
        response = export.open("GET", "/alerts/export?all=1")
        assert sum(chunk.count(b"\n") for chunk in iter(partial(response.read, 2**20), b"")) == expected + 1

    with ThreadPoolExecutor(1) as pool:
        taken = pool.submit(timed, download)
        peak = watched(psutil.Process(web.pid).children(), taken.done)
    web.terminate()
    yield Row(
        f"CSV export of {expected:,} alerts",
        f"{peak:.0f} MB",
        f"{taken.result() / 1000:.0f} s",
        "under 300 MB",
        peak < 300,
    )

    inputs.write_eve_log(log := folder / "eve.json", size.file_bytes)
    taken, peak, receipt = command(stage, "ingest", "--tenant", other, log)
    log.unlink()
    comparison = f"{receipt['received']:,} records, {receipt['created']:,} new alerts, {taken:.0f} s"
    yield Row(
        f"`soc ingest` of {size.file_bytes / 10**6:,.0f} MB", f"{peak:.0f} MB", comparison, "under 300 MB", peak < 300
    )
    connection.close()

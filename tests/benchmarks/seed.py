"""A year of alerts, written in SQL. Search documents come from the product's own code, part by part."""

from contextlib import contextmanager

from django.db import connection, transaction

from soc.core import search, sql
from tests.benchmarks.inputs import THREATS

RULES, HOSTS, USERS, ADDRESSES = 200, 5000, 2000, 20_000
SOURCES = ["suricata", "wazuh", "defender", "okta", "guardduty"]

# `n` numbers the alerts. Hashes of it choose everything else, so each run has the same data. Of the open alerts, 28%
# are critical or high and one in ten is assigned, which leaves a quarter of them in the unassigned bucket.
ALERTS_SQL = """
    WITH pick AS (
        SELECT n, n <= %(open)s AS open, hashint4(n) & 2147483647 AS a, hashint4(-n) & 2147483647 AS b,
               hashint4(n + 500000000) & 2147483647 AS c
        FROM generate_series(%(first)s, %(last)s) AS n
    ), shaped AS (
        SELECT *, now() - CASE WHEN open THEN interval '30 days' ELSE interval '365 days' END * (c / 2147483647.0)
                  - interval '5 hours' AS seen,
               CASE WHEN a %% 100 < 6 THEN 1 WHEN a %% 100 < 28 THEN 2 WHEN a %% 100 < 60 THEN 3
                    WHEN a %% 100 < 90 THEN 4 ELSE 5 END AS rank,
               CASE WHEN NOT open OR b %% 10 = 0 THEN (%(analysts)s::uuid[])[1 + b / 10 %% %(team)s] END AS analyst,
               'ALT-2025-' || lpad(n::text, greatest(6, length(n::text)), '0') AS reference
        FROM pick
    ), timed AS (
        SELECT *, (ARRAY['critical', 'high', 'medium', 'low', 'info'])[rank] AS severity,
               CASE WHEN analyst IS NOT NULL THEN seen + c %% 60 * interval '1 minute' END AS picked,
               CASE WHEN NOT open THEN seen + (60 + c %% 200) * interval '1 minute' END AS ended
        FROM shaped
    )
    INSERT INTO alerts_alert (
        id, tenant_id, reference, title, description, severity, source_severity, priority, category, connector_type,
        rule, external_id, group_key, url, host, "user", asset, ip, entities, tags, techniques, ai_recommendations,
        first_seen, last_seen, times_seen, merge_key, search, status, assigned_to_id, assigned_at, snoozed_until,
        disposition, disposition_set_at, disposition_set_by_id, picked_up_at, pickup_met, ended_at, resolve_met,
        created_at, updated_at
    )
    SELECT uuidv7(seen - now()), %(tenant)s, reference, rule.text, rule.detail, severity, severity, rank, 'network',
           rule.source, 'rule-' || rule.n, '', '', '', host.text, person.text, '', ip.text,
           jsonb_build_array(jsonb_build_object('kind', 'host', 'value', host.text),
                             jsonb_build_object('kind', 'user', 'value', person.text),
                             jsonb_build_object('kind', 'ip', 'value', ip.text)),
           ARRAY['team-' || rule.n %% 10], ARRAY['T1071'],
           '[{"priority": 1, "action": "Check the host for the process behind this traffic", "risk": "low"}]',
           seen, seen, 1, md5(timed.n::text)::uuid,
           rule.search || host.search || person.search || ip.search
               || array_to_tsvector(ARRAY[lower(reference), 'alt-' || timed.n, substr(reference, 10), timed.n::text]),
           CASE WHEN NOT open THEN (ARRAY['closed', 'resolved', 'false_positive'])[1 + b %% 3]
                WHEN analyst IS NULL THEN 'new' ELSE 'investigating' END,
           analyst, picked, CASE WHEN open AND c %% 200 = 0 THEN now() + interval '20 days' END,
           CASE WHEN open THEN 'undetermined' WHEN b %% 3 = 2 THEN 'false_positive'
                WHEN b %% 50 = 0 THEN 'true_positive' ELSE 'benign' END,
           ended, CASE WHEN NOT open THEN analyst END, picked, picked - seen <= interval '15 minutes' * 2 ^ (rank - 1),
           ended, ended - seen <= interval '1 hour' * 2 ^ (rank - 1), seen, coalesce(ended, seen)
    FROM timed
    JOIN part rule ON rule.kind = 'rule' AND rule.n = a / 100 %% %(rule)s
    JOIN part host ON host.kind = 'host' AND host.n = b / 1000 %% %(host)s
    JOIN part person ON person.kind = 'user' AND person.n = a / 20000 %% %(user)s
    JOIN part ip ON ip.kind = 'ip' AND ip.n = c %% %(ip)s
    ORDER BY seen
"""
OCCURRENCES_SQL = """
    INSERT INTO alerts_occurrence (id, tenant_id, alert_id, digest, seen_at, received_at, raw)
    SELECT id, tenant_id, id, merge_key, first_seen, first_seen,
           json_build_object('time', first_seen, 'title', title, 'detail', description, 'entities', entities)
    FROM alerts_alert alert WHERE NOT EXISTS (SELECT FROM alerts_occurrence WHERE alert_id = alert.id) ORDER BY id
"""


def parts():
    for n in range(RULES):
        title, source = f"{THREATS[n % len(THREATS)]} variant {n}", SOURCES[n % len(SOURCES)]
        detail = f"The sensor saw traffic that matches {title.lower()}, and allowed it."
        words = f"{title} {detail} rule-{n} network {source} team-{n % 10} T1071"
        yield "rule", n, title, detail, source, search.document(words, [search.label("tag", f"team-{n % 10}")])
    names = {"host": (HOSTS, "host-{0}"), "user": (USERS, "user{0}@corp.example"), "ip": (ADDRESSES, "10.200.{1}.{2}")}
    for kind, (count, pattern) in names.items():
        for n in range(count):
            name = pattern.format(n, n // 250, n % 250)
            yield kind, n, name, "", "", search.document(name, [search.label("entity", name)])


@contextmanager
def without_indexes():
    """Building an index once is much quicker than growing it."""
    indexes = sql.fetch(
        """SELECT indexname, indexdef FROM pg_indexes WHERE tablename IN ('alerts_alert', 'alerts_occurrence')
           AND indexname NOT IN (SELECT conname FROM pg_constraint)"""
    )
    for name, _ in indexes:
        sql.execute(f"DROP INDEX {name}")
    yield
    sql.execute("SET CONSTRAINTS ALL IMMEDIATE")
    for _, definition in indexes:
        sql.execute(definition)


def add_alerts(tenant, analysts, *, open_count, first, last):
    with transaction.atomic(), without_indexes():
        sql.execute(
            "CREATE TEMP TABLE part "
            "(kind text, n int, text text, detail text, source text, search tsvector) ON COMMIT DROP"
        )
        with connection.cursor() as cursor, cursor.copy("COPY part FROM STDIN") as copy:
            for part in parts():
                copy.write_row(part)
        sql.execute("ANALYZE part")
        sizes = {"rule": RULES, "host": HOSTS, "user": USERS, "ip": ADDRESSES, "team": len(analysts)}
        people = sql.array(member.user_id for member in analysts)
        sql.execute(
            ALERTS_SQL,
            {"tenant": tenant.pk, "analysts": people, "open": open_count, "first": first, "last": last} | sizes,
        )
        sql.execute(OCCURRENCES_SQL)
    sql.execute("VACUUM ANALYZE")

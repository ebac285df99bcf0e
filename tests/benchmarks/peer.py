"""Alerta, from its own virtual environment, with the product's alerts copied into its own database."""

import os
import secrets
import subprocess
from contextlib import contextmanager
from urllib.parse import quote

from django.conf import settings

from tests.benchmarks.client import Client
from tests.processes import ROOT, free_port, request, wait_until

BIN = ROOT / ".bench/peer/bin"
LIST = "/alerts?status=open&severity=critical&severity=major&page-size=50"

# An alert that someone holds is "ack" there, so its open critical and major alerts are our unassigned bucket.
ROWS_SQL = """
    COPY (
        SELECT id, host, title || ' ' || reference, 'Production', level, '{}', state, ARRAY[connector_type], category,
               description, tags, jsonb_build_object('ip', ip, 'user', "user"), connector_type, 'exceptionAlert',
               seen, 0, 0, false, 'indeterminate', 'moreSevere', seen, id, seen, seen,
               ARRAY[ROW(id, title, level, state, '', description, 'new', seen, 'bench', 0)::text]
        FROM alerts_alert, LATERAL (SELECT
            first_seen AT TIME ZONE 'UTC' AS seen,
            (ARRAY['critical', 'major', 'minor', 'warning', 'informational'])[priority] AS level,
            CASE WHEN ended_at IS NOT NULL THEN 'closed' WHEN assigned_to_id IS NULL THEN 'open' ELSE 'ack' END AS state
        ) AS mapped
    ) TO STDOUT
"""
COLUMNS = """
    id, resource, event, environment, severity, correlate, status, service, "group", text, tags, attributes, origin,
    type, create_time, timeout, duplicate_count, repeat, previous_severity, trend_indication, receive_time,
    last_receive_id, last_receive_time, update_time, history
"""


def copy_alerts(soc):
    with soc.connect() as ours, soc.connect("alerta") as theirs:
        with (
            ours.cursor().copy(ROWS_SQL) as rows,
            theirs.cursor().copy(f"COPY alerts ({COLUMNS}) FROM STDIN") as target,
        ):
            for row in rows:
                target.write(row)
        theirs.execute("VACUUM ANALYZE")


@contextmanager
def running(soc, *, fill):
    if fill:
        with soc.connect() as database:
            database.execute("CREATE DATABASE alerta")
    port, key, configuration = free_port(), secrets.token_hex(20), soc.folder / "alertad.conf"
    configuration.write_text(f"AUTH_REQUIRED = True\nSECRET_KEY = {key!r}\nADMIN_USERS = ['bench@test.example']\n")
    url = f"postgresql://postgres@/alerta?host={quote(str(soc.postgres.socket_folder))}"
    environment = os.environ | {"ALERTA_SVR_CONF_FILE": str(configuration), "DATABASE_URL": url, "FLASK_APP": "alerta"}
    options = {"env": environment, "cwd": soc.folder, "stdout": subprocess.DEVNULL}
    subprocess.run(
        [BIN / "alertad", "key", "--username", "bench@test.example", "--key", key, "--force"], check=True, **options
    )
    if fill:
        copy_alerts(soc)
    size = ["--workers", str(settings.SOC_WEB_WORKERS), "--threads", str(settings.SOC_WEB_THREADS), "--preload"]
    command = [BIN / "gunicorn", *size, "--bind", f"127.0.0.1:{port}", "--log-level", "error", "alerta:create_app()"]
    server = subprocess.Popen(command, **options)
    try:
        wait_until(lambda: request(port, "GET", "/management/gtg").status == 200, "the peer")
        yield Client(port, Authorization=f"Key {key}")
    finally:
        server.terminate()
        server.wait(60)

from types import SimpleNamespace

import psycopg
import pytest
from django.db import close_old_connections, connection

from soc.core import sql
from soc.runtime import database


@pytest.mark.django_db(transaction=True)
def test_a_lost_connection_fails_one_request_at_most_and_none_after_a_pause(postgres, monkeypatch):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(database, "time", clock)
    monkeypatch.setitem(connection.settings_dict, "CONN_MAX_AGE", 600)
    connection.close()

    def answers_after(seconds, *, lost):
        if lost:
            [(backend,)] = sql.fetch("SELECT pg_backend_pid()")
            with psycopg.connect(host=str(postgres.socket_folder), user="postgres") as other:
                other.execute("SELECT pg_terminate_backend(%s, 30000)", [backend])
        clock.now += seconds
        close_old_connections()
        database.trust_busy_connection()
        return database.answers()

    steps = [(2, False), (0.1, True), (0.1, False), (2, True)]
    assert [answers_after(seconds, lost=lost) for seconds, lost in steps] == [True, False, True, True]
    connection.close()

"""Stands between the live server and the application."""

import os
import random
import threading
import time
from contextlib import contextmanager

LAG_SECONDS = float(os.environ.get("SOC_BROWSER_LAG", 0))
"""Holds each request for up to this long, which brings out steps that only pass on a fast machine."""


class Gate:
    """A request that outlives its test can deadlock with the emptying of the tables, so none does."""

    def __init__(self, application):
        self.application = application
        self.changed = threading.Condition()
        self.is_open, self.running = False, 0

    def __call__(self, environ, start_response):
        time.sleep(random.uniform(0, LAG_SECONDS))
        with self.changed:
            if not self.is_open:
                start_response("503 Service Unavailable", [])
                return []
            self.running += 1
        try:
            response = self.application(environ, start_response)
            try:
                return [b"".join(response)]
            finally:
                response.close()
        finally:
            with self.changed:
                self.running -= 1
                self.changed.notify_all()

    @contextmanager
    def opened(self):
        self.is_open = True
        try:
            yield
        finally:
            with self.changed:
                self.is_open = False
                assert self.changed.wait_for(lambda: not self.running, timeout=60), "a request never ended"

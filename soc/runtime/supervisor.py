"""Keeps the processes of `soc up` alive, and takes them along when it ends."""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress

from soc.runtime.errors import StartupError
from soc.runtime.postgres import EmbeddedPostgres

logger = logging.getLogger(__name__)
STOP_SECONDS = 15


def exit_with_parent() -> None:
    """An orphan would keep the port or the database from the next start."""
    parent = int(os.environ.pop("SOC_PARENT_PID", os.getppid()))

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def exit_with_supervisor() -> None:
    if "SOC_PARENT_PID" in os.environ:
        exit_with_parent()


class Supervisor:
    def __init__(self, postgres: EmbeddedPostgres | None, environment: Mapping[str, str]) -> None:
        self.postgres = postgres
        self.environment = {**os.environ, **environment, "SOC_PARENT_PID": str(os.getpid())}
        self.children: dict[tuple[str, ...], subprocess.Popen[bytes]] = {}

    def start(self, *command: str) -> None:
        self.children[command] = subprocess.Popen(
            [sys.executable, "-m", "soc", *command], env=self.environment, stdin=subprocess.DEVNULL, process_group=0
        )

    def ended(self) -> list[tuple[str, ...]]:
        return [command for command, child in self.children.items() if child.poll() is not None]

    def watch(self) -> None:
        while True:
            time.sleep(1)
            if self.postgres and self.postgres.pid() is None:
                logger.warning("PostgreSQL has stopped; starting it again")
                try:
                    self.postgres.start()
                except StartupError as error:
                    logger.error("%s", error)
                    continue
            for command in self.ended():
                logger.warning("soc %s has stopped; starting it again", command[0])
                self.start(*command)

    def stop(self) -> None:
        for child in self.children.values():
            child.terminate()
        deadline = time.monotonic() + STOP_SECONDS
        for child in self.children.values():
            try:
                child.wait(max(0, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                with suppress(ProcessLookupError):
                    os.killpg(child.pid, signal.SIGKILL)
                child.wait()

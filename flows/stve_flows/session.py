"""Connecting this process to Prefect: the server in PREFECT_API_URL, or one embedded in the workspace.

Prefect reads its settings when it is first imported, so enter a session before importing any flow.
"""

import logging
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

from stve.errors import StveError

log = logging.getLogger("stve.prefect")
Mode = Literal["run", "serve", "ui"]

_QUIET = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    # stve prints its own progress and one-line errors; Prefect's records, tracebacks too, go to its UI.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_HANDLERS_WORKER_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_TO_API_WHEN_MISSING_FLOW": "ignore",
}
_SERVER = {
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "0.2",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_SERVER_UI_STATIC_DIRECTORY": "ui",
}
_LONGEST_LOG_BYTES = 1_000_000


@contextmanager
def prefect_session(
    internal: Path, mode: Mode, port: int = 0, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[str]:
    """Yields the address of Prefect's UI. `meanwhile` is called while an embedded server starts."""
    for name, value in _QUIET.items():
        os.environ.setdefault(name, value)
    if url := os.environ.get("PREFECT_API_URL"):
        meanwhile()
        _require_server()
        try:
            yield url.removesuffix("/").removesuffix("/api")
        finally:
            _drain()
        return
    home = internal / "prefect"
    log.info("Starting Prefect%s", "" if (home / "prefect.db").exists() else " and making its database")
    with _server(home, mode, port) as process:
        origin = _next_line(process, home)
        no_proxy = ",".join(
            filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), "127.0.0.1"])
        )
        os.environ.update(PREFECT_API_URL=f"{origin}/api", PREFECT_HOME=str(home), no_proxy=no_proxy)
        try:
            meanwhile()
            _next_line(process, home)
            yield origin
        finally:
            _drain()


@contextmanager
def _server(home: Path, mode: Mode, port: int) -> Iterator["subprocess.Popen[str]"]:
    home.mkdir(parents=True, exist_ok=True)
    log_file = home / "server.log"
    outgrown = log_file.exists() and log_file.stat().st_size > _LONGEST_LOG_BYTES
    # Settings meant for another Prefect installation must not redirect this one.
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    with log_file.open("w" if outgrown else "a") as errors:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "stve_flows.server_process", mode, str(port)],
            cwd=home,
            env=inherited | _QUIET | _SERVER | {"PREFECT_HOME": str(home)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            # Ctrl-C must not stop the server before its clients have reported to it.
            start_new_session=True,
        )
    try:
        yield process
    finally:
        try:
            process.communicate(timeout=10)
        except subprocess.TimeoutExpired:
            process.kill()


def _next_line(process: "subprocess.Popen[str]", home: Path) -> str:
    line = process.stdout.readline().strip() if process.stdout else ""
    if not line:
        raise StveError(
            f"the embedded Prefect server did not start (is the disk full?); see {home / 'server.log'}"
        )
    return line


def _require_server() -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if (error := client.api_healthcheck()) is not None:
            raise StveError(f"no Prefect server answers at PREFECT_API_URL ({type(error).__name__})")


def _drain() -> None:
    """Deliver queued events and logs while the server is still there."""
    if "prefect.events.worker" in sys.modules:
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        with suppress(Exception):
            EventsWorker.drain_all(timeout=30)
            APILogWorker.drain_all(timeout=30)

"""Keeping MLflow up to date with the store. A failure is only noted: the next run tries again."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from stve.pipeline.workspace import Workspace
from stve.pipeline.zones import read_zones
from stve.report.page import PAGE_NAME

log = logging.getLogger(__name__)
_ERROR_FILE = "mlflow-error.txt"


def sync(workspace: Workspace, page: Path | None = None) -> None:
    if not workspace.config.tracking.enabled:
        return
    from stve.tracking.evaluations import attach_report, send_evaluations
    from stve.tracking.fits import send_fits
    from stve.tracking.registry import point_aliases
    from stve.tracking.tracker import Tracker

    with workspace.store.writing(), _noting_failure(workspace, "its records will be sent by a later run"):
        tracker = Tracker(workspace)
        try:
            send_fits(tracker)
            point_aliases(tracker)
            send_evaluations(tracker)
            if (page := page or workspace.folder / PAGE_NAME).exists():
                attach_report(tracker, page)
        finally:
            tracker.save()
        (workspace.internal / _ERROR_FILE).unlink(missing_ok=True)


def follow_aliases(workspace: Workspace) -> None:
    """Take over rollbacks made in MLflow. Asking costs a request per zone, so large workspaces do not."""
    zones, tracking = read_zones(workspace.store), workspace.config.tracking
    if not tracking.enabled or len(zones) > tracking.detailed_zones or not (zones["versions"] > 1).any():
        return
    from stve.tracking.registry import adopt_aliases
    from stve.tracking.tracker import Tracker

    with workspace.store.writing(), _noting_failure(workspace, "forecasting with the champions in the store"):
        tracker = Tracker(workspace)
        adopt_aliases(tracker)
        tracker.save()


def last_error(workspace: Workspace) -> str | None:
    """Why MLflow lacks records, if it does."""
    path = workspace.internal / _ERROR_FILE
    return path.read_text(encoding="utf-8") if path.exists() and workspace.config.tracking.enabled else None


@contextmanager
def _noting_failure(workspace: Workspace, consequence: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # MLflow lets through the errors of requests, SQLAlchemy and the file system.
        cause = f"{type(error).__name__}: {_without_secrets(str(error))}"
        log.warning("MLflow failed; %s (%s)", consequence, cause)
        with suppress(OSError):
            (workspace.internal / _ERROR_FILE).write_text(cause, encoding="utf-8")


def _without_secrets(message: str) -> str:
    """An address may hold a password or a token."""
    message = re.sub(r"(?<=://)\S*@", "", message)
    return re.sub(r"\?\S+", "", " ".join(message.split()))[:300]

"""Asking a daemon that is running, which knows the plant better than one reading of it can."""

import json
from http.client import HTTPConnection, HTTPException
from typing import Any

from scheduler.record.state_dir import BusyError, StateDir

_TIMEOUT_SECONDS = 5.0
_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def daemon_status(site: StateDir) -> dict[str, Any] | None:
    """Its `/api/v1/status`; None if no daemon runs on this state folder, or it does not answer."""
    if not _is_running(site):
        return None
    http = site.settings.http
    headers = {"Authorization": f"Bearer {http.token.get_secret_value()}"} if http.token else {}
    connection = HTTPConnection(_LOOPBACK_OF.get(http.host, http.host), http.port, _TIMEOUT_SECONDS)
    try:
        connection.request("GET", "/api/v1/status", headers=headers)
        document = json.loads(connection.getresponse().read())
    except (OSError, HTTPException, ValueError):
        return None
    finally:
        connection.close()
    is_status = isinstance(document, dict) and "measured" in document
    return document if is_status and document.get("site") == site.settings.site.name else None


def _is_running(site: StateDir) -> bool:
    if not (site.path / "daemon.lock").exists():
        return False
    try:
        with site.lock("daemon", wait=False):
            return False
    except BusyError:
        return True
    except OSError:  # the disk is read-only
        return False

"""The libraries that only some formats need."""

import json
import shlex
import sys
from contextlib import suppress
from importlib import import_module, metadata
from types import ModuleType
from urllib.parse import urlsplit
from urllib.request import url2pathname

from breathbeat.errors import BreathbeatError


def require(library: str, purpose: str) -> ModuleType:
    try:
        return import_module(library)
    except ImportError as error:
        raise BreathbeatError(
            f"{purpose} needs the library {library}, which comes with the extra `all`. "
            f"Install it with:\n    {_install_command()}"
        ) from error


def _install_command() -> str:
    """Name the checkout or git URL that this copy came from: no index has it by name."""
    pip = f"{shlex.quote(sys.executable)} -m pip install"
    with suppress(metadata.PackageNotFoundError, ValueError, KeyError):
        origin = json.loads(metadata.distribution("breathbeat").read_text("direct_url.json") or "")
        if "vcs_info" in origin:
            return f"{pip} {shlex.quote('breathbeat[all] @ git+' + origin['url'])}"
        if (url := urlsplit(origin["url"])).scheme == "file":
            editable = " -e" if origin.get("dir_info", {}).get("editable") else ""
            return f"{pip}{editable} {shlex.quote(url2pathname(url.path) + '[all]')}"
    return f"{pip} '.[all]'    (in your checkout of breathbeat)"

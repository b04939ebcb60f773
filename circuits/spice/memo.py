"""Small findings that took ngspice a while, kept on disk under a hash of all they depend on."""

import contextlib
import functools
import hashlib
import json
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from analysis.core.errors import InputError
from analysis.core.files import write_atomically
from circuits.spice import ngspice

_SOURCES = ("lines", "spice", "numerics/compiler")
_found: dict[str, Any] = {}
_locks: dict[str, threading.Lock] = {}


def remembered(topic: str, content: object, find: Callable[[], Any]) -> Any:
    """What `find` gives, which must be plain JSON. `content`'s repr must say what it is given."""
    text = repr([topic, content, ngspice.version(), _code_stamp()])
    key = f"{topic}-{hashlib.sha256(text.encode()).hexdigest()[:32]}"
    with _locks.setdefault(key, threading.Lock()):
        if key not in _found:
            _found[key] = _from_disk(key, find)
    return _found[key]


def _from_disk(key: str, find: Callable[[], Any]) -> Any:
    path = _folder() / f"{key}.json"
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        return json.loads(path.read_bytes())[key]
    text = json.dumps({key: find()})
    # With no folder to write in, it is simply found again the next time.
    with contextlib.suppress(InputError):
        write_atomically(path, text)
    return json.loads(text)[key]


def _folder() -> Path:
    if chosen := os.environ.get("NAGUMO_CACHE"):
        return Path(chosen)
    caches = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(caches or os.path.expanduser("~/.cache")) / "nagumo"


@functools.cache
def _code_stamp() -> str:
    """Other code may find other things."""
    package = Path(__file__).parents[1]
    files = sorted(file for folder in _SOURCES for file in (package / folder).glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()

"""The loop: rigs, instruments, experiments, comparison, run folders, reports and the command."""

import lazy_loader

from hwloop._startup import start as _start

# __init__.pyi lists the public names; each is imported on first use, so the command starts fast.
_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name in __all__:
        _start()
    return _public(name)

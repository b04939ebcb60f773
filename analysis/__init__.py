"""Signals to numbers: records, file readers, edge timing, estimators, theory and plots."""

import lazy_loader

from analysis.core import startup as _startup

_startup.warn_if_hidden("circuits", "firmware_io", "hwloop")
_startup.survive_missing_backend()

# __init__.pyi lists the public names; each is imported on first use, so the command starts fast.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""The Arduino Uno board: its firmware, wire protocol, pyserial driver and simulations."""

import importlib
import runpy

import lazy_loader

runpy.run_path(f"{__path__[0]}/../analysis/core/startup.py")["refuse_if_hidden"]("analysis")
importlib.import_module("analysis")  # before any module here can import Matplotlib

# __init__.pyi lists the public names; each is imported on first use, so the command starts fast.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

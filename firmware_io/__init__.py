"""The Arduino Uno board: its firmware, wire protocol, pyserial driver and simulations."""

import lazy_loader

# __init__.pyi lists the public names; each is imported on first use, so the command starts fast.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""Horikawa's theory of interval sequences.

`propagate` integrates dt_j/dx = β under a law: a measured `Curve`, a `SlowDispersion`, or any
function `of_interval`. `linear`, `nonlinear` and `noise` hold the closed forms.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

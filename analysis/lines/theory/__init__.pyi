from . import linear as linear
from . import noise as noise
from . import nonlinear as nonlinear
from .kinematic import propagate as propagate
from .laws import Curve as Curve
from .laws import SlowDispersion as SlowDispersion
from .laws import of_interval as of_interval

from .catalog import load as load
from .catalog import preset as preset
from .catalog import save as save
from .lines.line import Line as Line

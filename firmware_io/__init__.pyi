from .board import Board as Board
from .board import BoardError as BoardError
from .board import Capture as Capture
from .calibration import calibrate as calibrate
from .simulated.board import SimulatedBoard as SimulatedBoard
from .toolchain import build as build
from .toolchain import flash as flash

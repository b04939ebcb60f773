"""What plays the pulses on a bench with a scope: a generator, or the board."""

import contextlib
from typing import Protocol

import numpy as np

from analysis.core.records import Floats
from hwloop.rigs.board.settings import BoardSettings


class PulseSource(Protocol):
    @property
    def identity(self) -> str: ...

    @property
    def simulated(self) -> bool: ...

    def longest_train(self, times: Floats, width: float) -> float:
        """The most seconds of a train like this one that it plays in one go."""

    def load_train(self, times: Floats, width: float) -> Floats:
        """Make a train that begins at time zero ready to fire. Returns the times that it has."""

    def turn_on(self) -> None: ...

    def fire(self) -> None: ...

    def turn_off(self) -> None: ...

    def halt(self) -> None:
        """From any thread: stop playing, for good."""

    def close(self) -> None: ...


class BoardSource:
    """The board's output is low except while `fire` runs, which lasts as long as the train."""

    def __init__(self, settings: BoardSettings) -> None:
        self._stack = contextlib.ExitStack()
        self._board = self._stack.enter_context(settings.connect())
        self.identity, self.simulated = self._board.identity, self._board.simulated
        self._times, self._width = np.zeros(1), 0.0

    def longest_train(self, times: Floats, width: float) -> float:
        return np.inf

    def load_train(self, times: Floats, width: float) -> Floats:
        self._times, self._width = times, width
        return times

    def turn_on(self) -> None:
        pass

    def fire(self) -> None:
        self._board.play(self._times, self._width, pins=(), tail=2 * self._width)

    def turn_off(self) -> None:
        pass

    def halt(self) -> None:
        pass

    def close(self) -> None:
        self._stack.close()

"""Readers of the files that oscilloscopes, logic analysers and simulators save."""

from analysis.readers.capture import Capture, Channel
from analysis.readers.formats import read_capture

__all__ = ["Capture", "Channel", "read_capture"]

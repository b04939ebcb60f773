from .capture import Capture as Capture
from .capture import Channel as Channel
from .formats import read_capture as read_capture

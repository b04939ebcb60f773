"""The numbers by which one build of a stage is told from another."""

REST, HEIGHT, WIDTH = "Resting level", "Pulse height", "Pulse width"
THRESHOLD, LONG_THRESHOLD = "Threshold", "Threshold for a long stimulus"
REFRACTORY = "Refractory period"

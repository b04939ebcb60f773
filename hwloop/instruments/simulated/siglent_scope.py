"""What Siglent's simulated scopes share: three digits in a reply, the states, the descriptor."""

import struct

from hwloop.instruments.simulated.scope import SimulatedScope

_STATES = {
    "filling": "Arm",
    "armed": "Ready",
    "triggered": "Trig'd",
    "auto": "Auto",
    "rolling": "Roll",
    "stopped": "Stop",
}


class SimulatedSiglentScope(SimulatedScope):
    number_format = ".2E"
    # In seconds a division.
    rolls_from = 0.05

    def status(self) -> str:
        return _STATES[self.state()]

    def descriptor(self, index: int, codes_per_division: float) -> bytes:
        """The WAVEDESC block, whose volts are at the socket, not at the probe's tip."""
        block = bytearray(b"WAVEDESC".ljust(346, b"\0"))
        if (record := self.latest(index)) is not None:
            channel, middle = record.channels[index], record.t0 + record.dt * record.points / 2
            volts = channel.scale / channel.probe, channel.offset / channel.probe
            struct.pack_into("<i", block, 116, record.points)
            struct.pack_into("<fff", block, 156, *volts, codes_per_division)
            struct.pack_into("<h", block, 172, self.bits)
            struct.pack_into("<fd", block, 176, record.dt, middle)
            struct.pack_into("<f", block, 328, channel.probe)
        return bytes(block)

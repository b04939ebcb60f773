"""The compiled firmware, run instruction by instruction in libsimavr."""

import atexit
import ctypes
import functools
import os
import shutil
import tempfile
import weakref
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from analysis.core.errors import RigError
from firmware_io import toolchain
from firmware_io.protocol import Platform

_HARNESS = Path(__file__).with_name("harness") / "chip.c"
_PREFIXES = ("/usr", "/usr/local", "/opt/homebrew")
_BUFFER_BYTES = 4096
_BOOT_CYCLES = 50_000


class SimavrChip:
    """A `board.Chip` that runs the very HEX file that `flash` loads."""

    def __init__(self) -> None:
        self._library, hex_path = _compiled()
        self._chip = ctypes.c_void_p(self._library.chip_new(os.fsencode(hex_path), Platform.SIMAVR))
        if not self._chip:
            raise RigError(f"simavr could not load {hex_path}. Run the command again.")
        weakref.finalize(self, self._library.chip_free, self._chip).atexit = False
        self._report = (ctypes.c_int64 * 4)()
        self._sent = ctypes.create_string_buffer(_BUFFER_BYTES)
        self.cycle = self.level = self.changed = self.deepest_stack = 0
        self.run(_BOOT_CYCLES)

    def receive(self, data: bytes) -> None:
        self._library.chip_receive(self._chip, data, ctypes.c_size_t(len(data)))

    def schedule(self, edges: Sequence[tuple[int, int]]) -> None:
        table = np.array(edges, dtype=np.int64).tobytes()
        self._library.chip_schedule(self._chip, table, ctypes.c_size_t(len(edges)))

    def run(self, until: int) -> bytes:
        count = self._library.chip_run(self._chip, ctypes.c_int64(until), self._report, self._sent)
        if count < 0:
            raise RigError("The firmware crashed in simavr. Please report this as a bug.")
        self.cycle, self.level, self.changed, self.deepest_stack = self._report
        return ctypes.string_at(self._sent, count)


@functools.cache
def _compiled() -> tuple[ctypes.CDLL, Path]:
    """The harness and the firmware, built once in each process."""
    firmware = toolchain.build()
    found = [prefix for prefix in _PREFIXES if Path(prefix, "include/simavr/sim_avr.h").exists()]
    if not found:
        raise RigError(
            "libsimavr was not found. Install it (Debian or Ubuntu: sudo apt install "
            "libsimavr-dev). The board simulated in Python needs no tools."
        )
    folder = Path(tempfile.mkdtemp(prefix="nagumo-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    firmware.save(folder / "nagumo.hex")
    paths = [f"-I{found[0]}/include/simavr", f"-L{found[0]}/lib"]
    command = ["cc", "-O2", "-shared", "-fPIC", *paths, str(_HARNESS), "-lsimavr", "-o", "chip.so"]
    toolchain.run_tool(command, folder)
    library = ctypes.CDLL(str(folder / "chip.so"))
    library.chip_new.restype = ctypes.c_void_p
    return library, folder / "nagumo.hex"

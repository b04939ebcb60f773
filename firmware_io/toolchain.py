"""Building the firmware with avr-gcc, and loading it with avrdude."""

import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from analysis.core.errors import InputError, RigError, check_choice
from analysis.core.files import PathLike, write_atomically

SOURCES = Path(__file__).with_name("firmware")
# The speed of each board's bootloader.
BOOTLOADERS = {"uno": 115_200, "nano": 115_200, "nano-old": 57_600}
_FLAGS = "-mmcu=atmega328p -DF_CPU=16000000UL -std=gnu11 -O2 -fno-strict-aliasing -Wall"
_INSTALL = {
    "avr": "Debian or Ubuntu: sudo apt install gcc-avr avr-libc; "
    "the Arduino IDE's hardware/tools/avr/bin folder has it too",
    "avrdude": "Debian or Ubuntu: sudo apt install avrdude; macOS: brew install avrdude",
    "cc": "Debian or Ubuntu: sudo apt install gcc libsimavr-dev",
}
_TIMEOUT_SECONDS = 300


@dataclass(frozen=True)
class Firmware:
    """A build: its Intel HEX text, the memory that it takes, and the compiler's warnings."""

    hex: str
    flash_bytes: int
    ram_bytes: int
    warnings: str

    def save(self, path: PathLike) -> None:
        write_atomically(path, self.hex)


def build() -> Firmware:
    """Compile the firmware that ships in this package."""
    with tempfile.TemporaryDirectory(prefix="nagumo-") as name:
        folder, sources = Path(name), map(str, sorted(SOURCES.glob("*.c")))
        warnings = run_tool(["avr-gcc", *_FLAGS.split(), "-o", "a.elf", *sources], folder)
        run_tool(["avr-objcopy", "-O", "ihex", "a.elf", "a.hex"], folder)
        sizes = run_tool(["avr-size", "-B", "a.elf"], folder).splitlines()[-1]
        code, data, zeroed = map(int, sizes.split()[:3])
        return Firmware((folder / "a.hex").read_text(), code + data, data + zeroed, warnings)


def flash(port: PathLike, *, board: str = "uno") -> Firmware:
    """Build the firmware and load it through the bootloader on `port`, replacing the sketch.

    avrdude reads it back to verify it.
    """
    check_choice("board", board, BOOTLOADERS)
    device = str(port)
    if Path(device).exists():
        device = str(Path(device).absolute())
    elif not device.upper().removeprefix("\\\\.\\").removeprefix("COM").isdigit():
        raise InputError(
            f"There is no serial port {device!r}. Check the cable and the name; "
            "'python -m serial.tools.list_ports' lists the ports."
        )
    _find("avrdude")
    firmware = build()
    with tempfile.TemporaryDirectory(prefix="nagumo-") as name:
        firmware.save(Path(name, "nagumo.hex"))
        options = f"-q -p atmega328p -c arduino -b {BOOTLOADERS[board]} -D -U flash:w:nagumo.hex:i"
        run_tool(
            ["avrdude", *options.split(), "-P", device],
            Path(name),
            advice="Check the port, close any serial monitor, and for a Nano try --board nano-old.",
        )
    return firmware


def run_tool(command: list[str], folder: Path, advice: str = "") -> str:
    """Run a program in `folder` and return what it printed."""
    tool = command[0]
    try:
        done = subprocess.run(
            [_find(tool), *command[1:]],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=_TIMEOUT_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RigError(f"{tool} did not finish: {error}. {advice}".strip()) from None
    printed = done.stdout.decode(errors="replace")
    if done.returncode:
        lines = list(dict.fromkeys(filter(None, map(str.strip, printed.splitlines()))))
        errors = [line for line in lines if "error" in line.lower()] or lines[-6:]
        advice = advice or f"Check that it is installed whole ({_how_to_install(tool)})."
        raise RigError(f"{tool} failed. It said: {' | '.join(errors[:6])[:800]}. {advice}")
    return printed


def _find(tool: str) -> str:
    if found := shutil.which(tool):
        return str(Path(found).absolute())
    raise RigError(
        f"{tool} was not found. Install it ({_how_to_install(tool)}). "
        "The board simulated in Python needs no tools."
    )


def _how_to_install(tool: str) -> str:
    return _INSTALL[tool.partition("-")[0]]

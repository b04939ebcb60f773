"""ngspice resolves a subcircuit's parameters, functions and nesting, and lists what is left."""

import dataclasses
import functools
import re
import subprocess
import tempfile
from pathlib import Path

from analysis.core.errors import InputError, RigError
from circuits.parameters.flat_stage import FlatStage
from circuits.spice import listing, ngspice

_TITLE = "stage to flatten"
_TIMEOUT = 60.0
_OTHER_TEMPERATURE = re.compile(r"^\s*\.temp\s+(?!27(\.0*)?\s*$).*", re.MULTILINE)


@functools.lru_cache(maxsize=1024)
def flatten(text: str, subcircuit: str) -> FlatStage:
    """The bare elements of `subcircuit`. `text` defines it in ngspice's dialect, and is safe."""
    text = re.sub(r"(?m)^\s*\*.*$|;.*$|\s\$\s.*$", "", text.lower())
    text, subcircuit = re.sub(r"\n\s*\+", " ", text), subcircuit.lower()
    header = re.search(rf"(?m)^\s*\.subckt\s+{re.escape(subcircuit)}(?!\S)(.*)", text)
    if not header:
        raise InputError(f"The text defines no subcircuit {subcircuit!r}.")
    pins = re.sub(r"[(),]", " ", re.split(r"params:|\w+\s*=", header[1])[0]).split()
    instance = [listing.INSTANCE, *map(listing.outer_node, range(len(pins))), subcircuit]
    stage = listing.read_listing(_list([text, " ".join(instance)]), pins)
    if card := _OTHER_TEMPERATURE.search(text):  # which the listing leaves out
        lack = f"The compiler works at 27 °C, and lacks {card[0].strip()!r}."
        return dataclasses.replace(stage, lacks=(*stage.lacks, lack))
    return stage


def _list(cards: list[str]) -> list[str]:
    deck = [_TITLE, *cards, ".control", "listing runnable", ".endc", ".end", ""]
    with tempfile.TemporaryDirectory(prefix="nagumo-", ignore_cleanup_errors=True) as folder:
        Path(folder, "deck.cir").write_text("\n".join(deck), encoding="utf-8")
        try:
            # It exits with 1 whenever no analysis runs, so only its words tell of a failure.
            run = subprocess.run(
                [ngspice.executable(), "-n", "-b", "deck.cir"],
                cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=_TIMEOUT,
                encoding="utf-8", errors="replace",
            )  # fmt: skip
        except subprocess.TimeoutExpired:
            raise RigError(f"ngspice did not read the stage within {_TIMEOUT:g} s.") from None
    lines = [line.strip() for line in run.stdout.splitlines() if line.strip()]
    if _TITLE not in lines or ".end" not in lines:
        said = [line.strip() for line in (run.stderr + run.stdout).splitlines()]
        reason = " | ".join(s for s in said if s and not s.startswith(("Note:", "Circuit:")))
        raise RigError(f"ngspice cannot read the stage. It said: {reason[:800] or 'nothing.'}")
    return lines[lines.index(_TITLE) + 1 : lines.index(".end")]

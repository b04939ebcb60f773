"""What all drivers share: who the instrument is, its errors, and reading settings back."""

import math
import re
from collections.abc import Mapping
from typing import ClassVar

from analysis.core.errors import RigError
from hwloop.instruments.link import Link

_LONGEST_QUEUE = 32


class Instrument:
    family: ClassVar[str]
    # Matches the maker and model in the answer to *IDN?.
    pattern: ClassVar[str]
    error_query = ":SYST:ERR?"

    def __init__(self, link: Link) -> None:
        self.link = link
        self.model = link.identity.split(",")[1].strip()

    @property
    def identity(self) -> str:
        return self.link.identity

    @property
    def simulated(self) -> bool:
        return self.link.simulated

    def close(self) -> None:
        self.link.close()

    def errors(self) -> list[str]:
        """Empty the instrument's error queue."""
        found: list[str] = []
        while len(found) < _LONGEST_QUEUE:
            reply = self.link.query(self.error_query)
            if not re.match(r"[+-]?\d+,", reply):
                raise self.link.confused(reply, self.error_query)
            if int(reply.partition(",")[0]) == 0:
                break
            found.append(reply)
        return found

    def confirm(self, wanted: Mapping[str, object], found: Mapping[str, object]) -> None:
        """Fail unless the instrument refused nothing and holds what it was sent."""
        errors = self.errors()
        self.link.check_in_step()
        if errors:
            raise RigError(
                f"The {self.link.role} ({self.model}) refused a command: {'; '.join(errors)}. "
                "Recall its default set-up, and see the traffic log."
            )
        for name, value in wanted.items():
            if not _same(value, found[name], volts=name.endswith("level")):
                raise RigError(
                    f"The {self.link.role} ({self.model}) was given {value} for its {name} but "
                    f"holds {found[name]}: the setting was clamped or ignored. Check the "
                    "instrument's limits, and recall its default set-up."
                )


def _same(wanted: object, found: object, *, volts: bool) -> bool:
    if isinstance(wanted, float) and isinstance(found, float):
        return math.isclose(wanted, found, rel_tol=2e-5, abs_tol=2e-3 if volts else 0.0)
    return wanted == found

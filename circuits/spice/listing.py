"""From the lines that ngspice lists for one instance of a subcircuit to a flat stage."""

import itertools
import re
from collections.abc import Iterator, Sequence

from circuits.parameters.flat_stage import GROUND, Element, FlatStage, Formula, Unsupported
from circuits.spice import formulas
from circuits.spice.listed_formulas import FormulaReader

INSTANCE = "xs"
_LONGEST_LINE = 4000  # ngspice cuts what is longer
_NODE_COUNTS = dict.fromkeys("rclvifhwbd", 2) | dict.fromkeys("egsm", 4) | {"k": 0, "q": 3, "j": 3}
_SENSE_COUNTS = {"f": 1, "h": 1, "w": 1, "k": 2}
_SETTING = re.compile(r"(\w+)\s*=\s*(\[[^\]]*\]|[^\s(),]+)")
_FORMULA = re.compile(r"\S+ \S+ \S+\s+([vi])\s*=(.*?)((?:\s+\w+\s*=\s*[^\s=]+)*)\s*")
_PORT = re.compile(r"%(\w+)([^%]*)")
_FLAGS = {"true": 1.0, "false": 0.0}
# Hints for finding the operating point, and notes on a part's maker or ratings.
_HINTS = {"off", "on", "ic", "mfg", "type"}
_HARMLESS_CARDS = (".model", ".nodeset", ".end", ".param", ".global", ".save", "*")
_CIRCUIT_OPTIONS = re.compile(r"\b(temp|tnom|gmin|scale|[rgc]shunt|rseries|def[lw]|defa[ds])\b")


def outer_node(pin: int) -> str:
    return f"pin__{pin}"


def read_listing(lines: Sequence[str], pins: Sequence[str]) -> FlatStage:
    reader = _Reader(lines, pins)
    elements, lacks = [], []
    for line in lines:
        if line.startswith(_HARMLESS_CARDS):
            continue
        if line.startswith(".opt") and not _CIRCUIT_OPTIONS.search(line):
            continue
        if line.startswith("."):
            lacks.append(f"The compiler lacks the card {line!r}.")
            continue
        try:
            elements.append(reader.element(line))
        except Unsupported as error:
            lacks.append(f"The compiler cannot run {reader.name.upper()}: {error}.")
    return FlatStage(tuple(pins), tuple(elements), reader.values, tuple(lacks))


class _Reader:
    def __init__(self, lines: Sequence[str], pins: Sequence[str]) -> None:
        self.values: dict[str, float] = {}
        self.name = ""
        self._numbers = itertools.count()
        self._outer = {outer_node(k): pin for k, pin in enumerate(pins)} | {GROUND: GROUND}
        cards = (re.match(r"\.model\s+(\S+)\s+(\w+)(.*)", line) for line in reversed(lines))
        # Of two models with one name, ngspice takes the first.
        self._models = {card[1]: (card[2], card[3]) for card in cards if card}

    def element(self, line: str) -> Element:
        path, *words = _SETTING.sub("", line).split()
        self.name, self._numbers = path.partition(f".{INSTANCE}.")[2] or path, itertools.count()
        kind = path[0]
        if self.name == path:
            raise Unsupported("it stands outside the subcircuit")
        if len(line) > _LONGEST_LINE:
            raise Unsupported("its line is too long for ngspice to list")
        if kind == "a":
            return self._code_model(line)
        if kind not in _NODE_COUNTS:
            raise Unsupported(f"it lacks {kind.upper()} elements")
        if kind == "b":
            return self._behavioural(line)
        count = _NODE_COUNTS[kind] + (kind == "q" and words[3] not in self._models)
        last = count + _SENSE_COUNTS.get(kind, 0)
        nodes, senses = (tuple(map(self._rename, w)) for w in (words[:count], words[count:last]))
        if kind in "vi":
            self.values[self.name] = self._steady_level(line.split(maxsplit=3)[3:])
            return Element(self.name, kind, nodes)
        variant = ""
        for word in words[last:]:
            if word in self._models:
                variant, settings = self._models[word]
                # A diode's model means its grading by M. In any other, ngspice skips it.
                meant = r"mj=\1" if kind == "d" else ""
                self._keep_settings(re.sub(r"\bm\s*=\s*([^\s(),]+)", meant, settings))
            elif word not in _HINTS:
                key = f"{self.name}.area" if kind in "dqj" else self.name
                self.values[key] = self._number(word)
        self._keep_settings(line)
        for key in (kind, "resistance", "capacitance", "inductance"):
            if (
                kind in "rcl"
                and self.name not in self.values
                and f"{self.name}.{key}" in self.values
            ):
                self.values[self.name] = self.values.pop(f"{self.name}.{key}")
        return Element(self.name, kind, nodes, variant, senses)

    def _rename(self, path: str) -> str:
        if path in self._outer:
            return self._outer[path]
        if inner := path.partition(f"{INSTANCE}.")[2]:
            return inner
        raise Unsupported(f"it uses the global node {path!r}")

    def _number(self, word: str) -> float:
        if word not in _FLAGS and not formulas.is_number(word):
            raise Unsupported(f"it does not understand {word!r}")
        return _FLAGS[word] if word in _FLAGS else formulas.number(word)

    def _keep_settings(self, text: str) -> None:
        for key, word in _SETTING.findall(text):
            if key not in _HINTS:
                self.values[f"{self.name}.{key}"] = self._number(word)
        if "(" in text and (rest := re.findall(r"[^\s(),]+", _SETTING.sub("", text))):
            raise Unsupported(f"it does not understand {' '.join(rest)!r}")

    def _keep(self, number: float) -> Formula:
        key = f"{self.name}#{next(self._numbers)}"
        self.values[key] = number
        return ("value", key)

    def _steady_level(self, rest: list[str]) -> float:
        text = re.sub(r"\bac\b([\s=]+[-+.\d]\S*){0,2}|\bdc\b\s*=?", " ", "".join(rest))
        if shape := re.search(r"\b(pulse|sin|pwl|exp|sffm|am|trnoise|trrandom)", text):
            raise Unsupported(f"it lacks {shape[1].upper()} sources inside a stage")
        return self._number(text.strip() or "0")

    def _behavioural(self, line: str) -> Element:
        if not (found := _FORMULA.fullmatch(line)):
            raise Unsupported("it finds no formula")
        variant, text, settings = found.groups()
        self._keep_settings(settings)
        formula = FormulaReader(self._keep, self._rename).read(text)
        nodes = tuple(map(self._rename, line.split()[1:3]))
        return Element(self.name, "b", nodes, variant, formula=formula)

    def _code_model(self, line: str) -> Element:
        """ngspice turns POLY and TABLE into XSPICE devices."""
        wiring, model = line.rsplit(maxsplit=1)
        variant, settings = self._models.get(model, (model, ""))
        if variant not in ("spice2poly", "pwl"):
            raise Unsupported(f"it lacks the XSPICE model {variant!r}")
        ports = [
            (kind, tuple(map(self._rename, re.findall(r"[^\s()\[\],]+", names))))
            for kind, names in _PORT.findall(wiring)
        ]
        kinds = " ".join(kind for kind, _ in ports)
        if not re.fullmatch(r"(v|vd|vnam) [vi]d?", kinds):
            raise Unsupported(f"it lacks {variant} with these kinds of port")
        (sensing, inputs), (driving, outputs) = ports
        controls: list[Formula] = [("i" if sensing == "vnam" else "v", name) for name in inputs]
        if sensing == "vd":
            controls = [("-", *pair) for pair in zip(controls[::2], controls[1::2], strict=True)]
        given = {
            key: [self._number(word) for word in words.strip("[]").split()]
            for key, words in _SETTING.findall(settings)
        }
        formula = (self._table if variant == "pwl" else self._polynomial)(controls, given)
        return Element(self.name, "b", (*outputs, GROUND)[:2], driving[0], formula=formula)

    def _polynomial(self, controls: list[Formula], given: dict[str, list[float]]) -> Formula:
        total: Formula = ("number", 0.0)
        for coefficient, factors in zip(given["coef"], _products(controls), strict=False):
            term = self._keep(coefficient) if coefficient else ("number", 0.0)
            for factor in factors:
                term = ("*", term, factor)
            total = ("+", total, term)
        return total

    def _table(self, controls: list[Formula], given: dict[str, list[float]]) -> Formula:
        if given.get("fraction", [1.0]) != [1.0] or given.get("limit") != [1.0]:
            raise Unsupported("it lacks XSPICE's pwl except as a TABLE")
        points = itertools.chain(*zip(given["x_array"], given["y_array"], strict=True))
        rounding = self._keep(given.get("input_domain", [0.01])[0])
        return ("rounded_table", *controls, rounding, *map(self._keep, points))


def _products(controls: list[Formula]) -> Iterator[tuple[Formula, ...]]:
    """The terms of a POLY in SPICE's order: 1, a, b, aa, ab, bb, aaa and so on."""
    for degree in itertools.count():
        yield from itertools.combinations_with_replacement(controls, degree)

"""From terms to LLVM code that works on several stages at once, and from that to machine code.

A block of stages is a table: a row for each named number, and a lane for each stage.
"""

import functools
import math
import struct
from collections.abc import Mapping
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np
from numba.core import codegen, config
from numba.core.compiler_lock import global_compiler_lock

from circuits.numerics.compiler.graph import Level, Term, in_order, inputs
from circuits.numerics.compiler.shared import LANES, Kernel

_REAL, _WHOLE, _TRUTH = (f"<{LANES} x {kind}>" for kind in ("double", "i64", "i1"))
_LIBRARY = ("sqrt", "fabs", "sin", "cos", "atan", "floor")
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul"}
# Cheaper to work out again than to keep.
_NEVER_KEPT = {"literal", "row", "shared", "neg", "less", "and", "or", "curve", "limited", "frozen"}
_MANTISSA_BITS, _ONE_BITS = 52, 1023 << 52


class Routine(NamedTuple):
    """Fills `rows`, and returns the largest lane of `result`.

    Terms under the level `lowest` are not worked out here: an earlier routine keeps them in rows.
    """

    lowest: Level
    rows: dict[str, Term]
    result: Term | None = None

    def terms(self) -> list[Term]:
        results = [*self.rows.values(), *([] if self.result is None else [self.result])]
        return in_order(results, stop=self.inherits)

    def inherits(self, term: Term) -> bool:
        return term.level < self.lowest and term.operation not in _NEVER_KEPT


def emit(
    routines: Mapping[Kernel, Routine], keepers: Mapping[Level, Kernel], rows: dict[str, int]
) -> str:
    """The module's text. `keepers` names the routine that keeps each level's terms for later ones.

    `rows` gains the place of each further row that the code uses.
    """
    kept: dict[Term, str] = {}
    for kernel in sorted(routines, reverse=True):
        for term in filter(routines[kernel].inherits, routines[kernel].terms()):
            keeper = routines[keepers[term.level]].rows
            if term not in kept:
                named = (name for name, value in keeper.items() if value is term)
                kept[term] = next(named, f"kept {len(kept)}")
                keeper[kept[term]] = term
    functions = [_Function(rows, kept).text(kernel, each) for kernel, each in routines.items()]
    declared = [f"declare {_REAL} @llvm.{name}.v{LANES}f64({_REAL})" for name in _LIBRARY]
    return "\n".join([*declared, *functions])


@functools.cache
def machine_code(module_text: str) -> tuple[np.ndarray, Any]:
    """The address of each kernel, and the engine that keeps them alive.

    The processor is the one that numba compiles for, so NUMBA_CPU_NAME holds here too.
    """
    with global_compiler_lock:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        features = config.CPU_FEATURES
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
            cpu=config.CPU_NAME or llvm.get_host_cpu_name(),
            features=codegen.get_host_cpu_features() if features is None else features,
            opt=2,
            jit=True,
        )
        module = llvm.parse_assembly(module_text)
        engine = llvm.create_mcjit_compiler(module, machine)
        engine.finalize_object()
        return np.array([engine.get_function_address(each.name) for each in Kernel]), engine


def _real(number: float) -> str:
    return f"splat (double 0x{struct.pack('>d', number).hex()})"


def _whole(number: int) -> str:
    return f"splat (i64 {number})"


class _Function:
    def __init__(self, rows: dict[str, int], kept: Mapping[Term, str]) -> None:
        self._rows, self._kept = rows, kept
        self._lines: list[str] = []

    def text(self, kernel: Kernel, routine: Routine) -> str:
        terms, names = routine.terms(), dict[Term, str]()
        read = {term.detail for term in terms if term.operation == "row"}
        # A row is written as soon as its value is known, which frees a register, unless it is read.
        early: dict[Term, list[str]] = {}
        for row, term in routine.rows.items():
            if row not in read:
                early.setdefault(term, []).append(row)
        for term in terms:
            if routine.inherits(term):
                names[term] = self._load(self._kept[term])
            else:
                names[term] = self._operation(term, *(names[each] for each in inputs(term)))
            for row in early.get(term, []):
                self._store(row, names[term])
        for row, term in routine.rows.items():
            if row in read:
                self._store(row, names[term])
        result = "0.0" if routine.result is None else self._largest(names[routine.result])
        head = f"define double @{kernel.name}(ptr noalias %block, ptr noalias %shared) nounwind {{"
        return "\n".join([head, *self._lines, f"ret double {result}", "}"])

    def _add(self, instruction: str) -> str:
        name = f"%t{len(self._lines)}"
        self._lines.append(f"{name} = {instruction}")
        return name

    def _address(self, row: str) -> str:
        place = self._rows.setdefault(row, len(self._rows))
        return self._add(f"getelementptr {_REAL}, ptr %block, i64 {place}")

    def _load(self, row: str) -> str:
        return self._add(f"load {_REAL}, ptr {self._address(row)}, align 8")

    def _store(self, row: str, value: str) -> None:
        self._lines.append(f"store {_REAL} {value}, ptr {self._address(row)}, align 8")

    def _operation(self, term: Term, a: str = "", b: str = "", c: str = "") -> str:
        match name := term.operation:
            case "literal":
                return _real(term.detail)
            case "row":
                return self._load(term.detail)
            case "shared":
                address = self._add(f"getelementptr double, ptr %shared, i64 {term.detail}")
                one = self._add(f"load double, ptr {address}")
                first = self._add(f"insertelement {_REAL} poison, double {one}, i32 0")
                return self._shuffle(first, [0] * LANES)
            case "curve" | "limited" | "frozen":
                return a
            case "add" | "sub" | "mul":
                return self._do(_ARITHMETIC[name], a, b)
            case "neg":
                return self._add(f"fneg nsz {_REAL} {a}")
            case "reciprocal":
                return self._do("fdiv", _real(1), a)
            case "less":
                return self._add(f"fcmp olt {_REAL} {a}, {b}")
            case "and" | "or":
                return self._add(f"{name} {_TRUTH} {a}, {b}")
            case "select":
                return self._add(f"select {_TRUTH} {a}, {_REAL} {b}, {_REAL} {c}")
            case _ if name in _LIBRARY:
                return self._add(f"call {_REAL} @llvm.{name}.v{LANES}f64({_REAL} {a})")
        return getattr(self, f"_{name}")(a)

    def _do(self, instruction: str, a: str, b: str) -> str:
        return self._add(f"{instruction} contract nsz {_REAL} {a}, {b}")

    def _on_bits(self, instruction: str, a: str, b: str) -> str:
        return self._add(f"{instruction} {_WHOLE} {a}, {b}")

    def _bits(self, a: str) -> str:
        return self._add(f"bitcast {_REAL} {a} to {_WHOLE}")

    def _from_bits(self, a: str) -> str:
        return self._add(f"bitcast {_WHOLE} {a} to {_REAL}")

    def _shuffle(self, a: str, order: list[int]) -> str:
        lanes = ", ".join(f"i32 {lane}" for lane in order)
        return self._add(f"shufflevector {_REAL} {a}, {_REAL} poison, <{LANES} x i32> <{lanes}>")

    def _pick(self, comparison: str, a: str, b: str) -> str:
        condition = self._add(f"fcmp {comparison} {_REAL} {a}, {b}")
        return self._add(f"select {_TRUTH} {condition}, {_REAL} {a}, {_REAL} {b}")

    def _largest(self, a: str) -> str:
        for bit in range(LANES.bit_length() - 1):
            a = self._pick("ogt", a, self._shuffle(a, [k ^ (1 << bit) for k in range(LANES)]))
        return self._add(f"extractelement {_REAL} {a}, i32 0")

    def _times_plus(self, a: str, b: str, c: str) -> str:
        return self._do("fadd", self._do("fmul", a, b), c)

    def _polynomial(self, x: str, coefficients: list[float]) -> str:
        """Estrin's scheme, whose products do not wait for each other."""
        sums = [_real(each) for each in coefficients]
        while len(sums) > 1:
            pairs = [sums[k : k + 2] for k in range(0, len(sums), 2)]
            sums = [self._times_plus(p[1], x, p[0]) if len(p) == 2 else p[0] for p in pairs]
            x = self._do("fmul", x, x)
        return sums[0]

    def _exp(self, a: str) -> str:
        """A power of two, set in the exponent's bits, times a series. Good to 1e-8."""
        a = self._pick("olt", self._pick("ogt", a, _real(-100)), _real(200))
        # Adding this rounds to a whole number, and leaves that in the lowest bits.
        rounder = _real(1.5 * 2**_MANTISSA_BITS + 1023)
        shifted = self._times_plus(a, _real(1 / math.log(2)), rounder)
        rest = self._times_plus(self._do("fsub", shifted, rounder), _real(-math.log(2)), a)
        scale = self._from_bits(self._on_bits("shl", self._bits(shifted), _whole(_MANTISSA_BITS)))
        series = self._polynomial(rest, [1 / math.factorial(k) for k in range(8)])
        return self._do("fmul", series, scale)

    def _as_number(self, bits: str) -> str:
        """2^52 plus a whole number that is less than that."""
        return self._from_bits(self._on_bits("or", bits, self._bits(_real(2.0**_MANTISSA_BITS))))

    def _log(self, a: str) -> str:
        """The exponent's bits, plus a series in the mantissa, taken near 1. Good to 1e-9."""
        lowest = struct.unpack(">q", struct.pack(">d", math.sqrt(0.5)))[0]
        bits = self._on_bits("add", self._bits(a), _whole(_ONE_BITS - lowest))
        exponent = self._as_number(self._on_bits("lshr", bits, _whole(_MANTISSA_BITS)))
        exponent = self._do("fsub", exponent, _real(2.0**_MANTISSA_BITS + 1023))
        fraction = self._on_bits("and", bits, _whole(2**_MANTISSA_BITS - 1))
        mantissa = self._from_bits(self._on_bits("add", fraction, _whole(lowest)))
        s = self._do("fdiv", *(self._do(op, mantissa, _real(1)) for op in ("fsub", "fadd")))
        series = self._polynomial(self._do("fmul", s, s), [2 / k for k in range(1, 10, 2)])
        return self._times_plus(exponent, _real(math.log(2)), self._do("fmul", s, series))

    def _rough_log(self, a: str) -> str:
        """A number's bits, read as a whole number, are nearly its logarithm. Good to 0.06."""
        number = self._as_number(self._on_bits("lshr", self._bits(a), _whole(32)))
        number = self._do("fsub", number, _real(2.0**_MANTISSA_BITS + (_ONE_BITS >> 32)))
        return self._do("fmul", number, _real(math.log(2) / 2 ** (_MANTISSA_BITS - 32)))

    def _rough_reciprocal(self, a: str) -> str:
        """Good to an eighth."""
        return self._from_bits(self._on_bits("sub", _whole(2 * _ONE_BITS), self._bits(a)))

"""Formulas as machine code, which the cached numerical loops call by address.

Going straight to LLVM takes milliseconds for each model, and no source text is ever generated or run.
"""

from collections.abc import Sequence
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.registry import cpu_target
from numba.extending import intrinsic
from numpy.typing import NDArray

from popdyn.model._graph import Node, ordered
from popdyn.model._jit import jit

Array = NDArray[np.float64]

ABSENT = -1e300
"""The log coordinate of a population that is exactly zero. Unlike -inf it survives subtraction."""

_DOUBLE = ir.DoubleType()
_SIGNATURE = ir.FunctionType(ir.VoidType(), [_DOUBLE.as_pointer()] * 3)
_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_INTRINSICS = {"abs": "llvm.fabs.f64", "sqrt": "llvm.sqrt.f64"}


class Kernel:
    """Evaluates formulas at given variables and parameters."""

    def __init__(self, formulas: Sequence[Node]) -> None:
        cpu_target.target_context.refresh()  # starts LLVM and tells it where the maths library is
        machine = llvm.Target.from_default_triple().create_target_machine(opt=1, jit=True)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(_module(formulas))), machine)
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address("kernel")
        self.size = len(formulas)

    def __call__(self, points: Any, parameters: Array) -> Array:
        """The variables lie along the last axis of `points`, and the formulas along that of the result."""
        rows = np.array(points, dtype=float, order="C")
        values = np.empty((*rows.shape[:-1], self.size))
        _call_for_rows(self.address, rows.reshape(-1, rows.shape[-1]), parameters, values.reshape(-1, self.size))
        return values

    def at(self, point: Array, parameters: Array) -> Array:
        """The same for one contiguous point, with less overhead."""
        values = np.empty(self.size)
        _call_once(self.address, point, parameters, values)
        return values


def _module(formulas: Sequence[Node]) -> ir.Module:
    module = ir.Module()
    function = ir.Function(module, _SIGNATURE, "kernel")
    variables, parameters, results = function.args
    code = ir.IRBuilder(function.append_basic_block())

    def element(array: ir.Value, index: float) -> ir.Value:
        return code.gep(array, [ir.IntType(64)(int(index))])

    def library(name: str, *operands: ir.Value) -> ir.Value:
        if name not in module.globals:
            ir.Function(module, ir.FunctionType(_DOUBLE, [_DOUBLE] * len(operands)), name)
        return code.call(module.globals[name], operands)

    def emit(node: Node, operands: list[ir.Value]) -> ir.Value:
        match node.operation:
            case "constant":
                return _DOUBLE(node.value)
            case "variable" | "parameter":
                return code.load(element(variables if node.operation == "variable" else parameters, node.value))
            case name if name in _ARITHMETIC:
                return getattr(code, _ARITHMETIC[name])(*operands)
            case "square":
                return code.fmul(operands[0], operands[0])
            case "choose":
                return code.select(code.fcmp_ordered(">", operands[0], _DOUBLE(0)), *operands[1:])
            case "spike":
                return _DOUBLE(0)
            case "density":
                # A rare population stays a normal float, so that a ratio of two of them is never 0/0.
                (z,) = operands
                value = library("exp", code.select(code.fcmp_ordered("<", z, _DOUBLE(-700)), _DOUBLE(-700), z))
                return code.select(code.fcmp_ordered("<", z, _DOUBLE(ABSENT / 2)), _DOUBLE(0), value)
        return library(_INTRINSICS.get(node.operation, node.operation), *operands)

    values: dict[Node, ir.Value] = {}
    for node in ordered(formulas):
        values[node] = emit(node, [values[operand] for operand in node.operands])
    for index, formula in enumerate(formulas):
        code.store(values[formula], element(results, index))
    code.ret_void()
    return module


@intrinsic
def _call(_: Any, address: Any, variables: Any, first: Any, parameters: Any, results: Any, offset: Any) -> Any:
    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        inputs, values, outputs = (
            context.make_array(signature.args[place])(context, code, arguments[place]).data for place in (1, 3, 4)
        )
        pointers = [code.gep(inputs, [arguments[2]]), values, code.gep(outputs, [arguments[5]])]
        code.call(code.inttoptr(arguments[0], _SIGNATURE.as_pointer()), pointers)
        return context.get_dummy_value()

    return types.void(types.int64, variables, types.int64, parameters, results, types.int64), generate


call: Any = _call
"""In compiled code, `call(address, variables, first, parameters, results, offset)` runs a kernel.

The arrays are contiguous. It reads the variables from the index `first` on, and writes from `offset` on.
"""


@jit
def _call_for_rows(address: int, rows: Array, parameters: Array, values: Array) -> None:
    for index in range(len(rows)):
        call(address, rows[index], 0, parameters, values, index * values.shape[1])


@jit
def _call_once(address: int, point: Array, parameters: Array, values: Array) -> None:
    call(address, point, 0, parameters, values, 0)

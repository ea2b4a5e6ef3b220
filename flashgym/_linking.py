"""Compiling an inner function only as a part of the kernels that call it.

Numba optimises each function and makes machine code of it, and then does both again inside each of
its callers. For a function that Python never calls, the first round is wasted, and with calls five
deep it is most of a first start. This leans on Numba's private methods. If a release lacks them,
`PIPELINE` is Numba's own, which is slower to compile and otherwise the same.
"""

from typing import Any

import llvmlite.binding
import llvmlite.ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_NEEDED = "_optimize_final_module", "_finalize_final_module", "_get_module_for_linking"


class _LinkedOnly(JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        """The caller does that."""

    def _finalize_final_module(self) -> None:
        """Keep the code for the callers. The engine gets only the variables that Numba sets."""
        self._finalized = True
        variables = [each.name for each in self._get_module_for_linking().global_variables]
        stub = llvmlite.ir.Module()
        for name in (name for name in variables if "NumbaEnv" in name):
            pointer = llvmlite.ir.GlobalVariable(stub, llvmlite.ir.IntType(64), name)
            pointer.linkage = "common"
            pointer.initializer = llvmlite.ir.Constant(pointer.value_type, 0)
        stub.triple, stub.data_layout = self._final_module.triple, self._final_module.data_layout
        self._final_module = llvmlite.binding.parse_assembly(str(stub))
        super()._finalize_final_module()


class _LinkingCompiler(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), "inner")


PIPELINE = _LinkingCompiler if all(hasattr(JITCodeLibrary, name) for name in _NEEDED) else Compiler

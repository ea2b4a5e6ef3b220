"""Optimising each piece of compiled code once.

Numba optimises each function three times and makes machine code of it, and then does all that again
in each of its callers. Here a function that Python never calls is only linked into the kernels, and
a kernel is optimised once. This leans on the private methods of Numba. If a release lacks them, the
pipelines are Numba's own, which are slower to compile and otherwise the same.
"""

from typing import Any

import llvmlite.binding
import llvmlite.ir
from numba.core.codegen import CPUCodegen, JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.types import unliteral

_NEEDED = "_optimize_final_module", "_finalize_final_module", "_get_module_for_linking"


class _OptimisedOnce(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module include these."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _LinkedOnly(_OptimisedOnce):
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


def _pipeline(library: type) -> type:
    class Pipeline(Compiler):
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            self.state.library = library(self.state.targetctx.codegen(), "flashgym")
            self.state.library.enable_object_caching()

    # Older releases of Numba have another kind of pass manager, and no `_pass_builder`.
    known = all(hasattr(JITCodeLibrary, name) for name in _NEEDED)
    return Pipeline if known and hasattr(CPUCodegen, "_pass_builder") else Compiler


INNER_PIPELINE, KERNEL_PIPELINE = _pipeline(_LinkedOnly), _pipeline(_OptimisedOnce)


def for_any_value(function: Any) -> Any:
    """Keep Numba from compiling a function again for each constant that a caller gives it."""
    if hasattr(function, "get_call_template"):
        resolve = function.get_call_template
        function.get_call_template = lambda given, named: resolve(
            tuple(map(unliteral, given)), named
        )
    return function

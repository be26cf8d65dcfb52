"""What keeps compiling short, and tells the person who waits for it."""

import gc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from threading import get_ident

from llvmlite import binding, ir
from numba import extending, types
from numba.core import event
from numba.core.base import BaseContext
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.compiler_lock import global_compiler_lock
from numba.core.cpu import CPUContext
from numba.core.datamodel import DataModelManager, PrimitiveModel
from numba.core.registry import cpu_target
from numba.core.types import Type
from numba.core.typing.templates import AttributeTemplate

from sdelab.progress import notice


class _Unfinished(JITCodeLibrary):
    """Numba would optimise and assemble each helper, and then again inside each of its callers."""

    _final_module: binding.ModuleRef

    def _optimize_functions(self, module: binding.ModuleRef) -> None:
        pass

    def _optimize_final_module(self) -> None:
        """Keep the code for callers to link in, and leave only what Numba looks up by name."""
        code = self._shared_module = self._final_module
        for function in code.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = "linkonce_odr"
        names = [str(name) for name in code.global_variables if "NumbaEnv" in name.name]
        self._final_module = binding.parse_assembly("\n".join(names))
        self._final_module.triple, self._final_module.data_layout = code.triple, code.data_layout


class _Finished(JITCodeLibrary):
    """Python's way in is long, to unpack every array, but is run too seldom to be worth tuning."""

    def add_ir_module(self, module: ir.Module) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)


class _Lean(JITCodeLibrary):
    """Our own vector code repeats nothing, so a light tidying makes it as fast as a full one."""

    def _optimize_functions(self, module: binding.ModuleRef) -> None:
        pass

    def _optimize_final_module(self) -> None:
        tuning = binding.create_pipeline_tuning_options(speed_level=1)
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


@global_compiler_lock
def assemble(function: ir.Function) -> int:
    """The address of a function's machine code, which is never freed."""
    library = _Lean(cpu_target.target_context.codegen(), function.name)
    function.module.triple = binding.get_process_triple()
    library.add_ir_module(function.module)
    return library.get_pointer_to_function(function.name)


class _QuickFlags(Flags):
    """Numba hashes and compares its flags at each look-up, which took a sixth of the compile."""

    _hash = hash(Flags())  # it is of the options' names alone

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return (isinstance(other, Flags) and self._values == other._values) or super().__eq__(other)


class Outermost(Compiler):
    """The compiler of a function that Python calls."""

    def __init__(self, typing: object, target: CPUContext, _: object, *rest: object) -> None:
        library = _Finished(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest)


class Inlined(Compiler):
    """The compiler of a function that runs only as a part of another."""

    def __init__(self, typing: object, target: CPUContext, _: object, *rest: object) -> None:
        super().__init__(typing, target, _Unfinished(target.codegen(), "inlined"), *rest)
        self.state.flags = _QuickFlags(self.state.flags)


class Reference(Type):
    """A named tuple that is passed by its address, and not as a hundred separate arguments."""

    def __init__(self, dtype: types.NamedTuple) -> None:
        super().__init__(f"reference to {dtype}")
        self.dtype, self.fields = dtype, dtype.fields


@extending.register_model(Reference)
class _Address(PrimitiveModel):
    def __init__(self, models: DataModelManager, reference: Reference) -> None:
        super().__init__(models, reference, models[reference.dtype].get_value_type().as_pointer())


@extending.infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def resolve(self, reference: Reference, name: str) -> Type:
        return reference.dtype[reference.fields.index(name)]


@extending.lower_getattr_generic(Reference)
def _field(
    _: BaseContext, builder: ir.IRBuilder, reference: Reference, address: ir.Value, name: str
) -> ir.Value:
    place = (0, reference.fields.index(name))
    return builder.load(builder.gep(address, [ir.IntType(32)(k) for k in place]))


class _Herald(event.Listener):
    def __init__(self, stack: ExitStack) -> None:
        self.stack, self.thread = stack, get_ident()

    def on_start(self, _: event.Event) -> None:
        if self.thread == get_ident():
            self.thread = 0  # once is enough
            self.stack.enter_context(notice("Compiling sdelab's engine, once after installing..."))
            if gc.isenabled():  # it would search SymPy's many objects again and again
                gc.disable()
                self.stack.callback(gc.enable)

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def announced() -> Iterator[None]:
    """Say so if a kernel is compiled here, and nothing if it comes from the disk."""
    with ExitStack() as stack, event.install_listener("numba:compile", _Herald(stack)):
        yield

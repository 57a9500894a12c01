"""Building the shared library: Numba's code for each entry point, behind a C function.

Each function is `int name_target(int64 *arguments, int64 *results)`, and returns 0 if all went
well. Nothing in the library calls Python or Numba.
"""

import gc
import os
import pkgutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import cache
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding as llvm
from llvmlite import ir
from numba import types
from numba.core import codegen

from utminer_core import kernel
from utminer_core.kernel.array_types import ArrayType
from utminer_core.kernel.compiler import ENTRY_POINTS, just_in_time
from utminer_core.kernel.compiler.library import TARGETS
from utminer_core.kernel.compiler.signature import Parameter, Signature, TupleType

_WORD = ir.IntType(64)
_SLOWEST = "search_loop_advance"
_MOST_WORKERS = 4  # more would only wait for the slowest
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000  # Numba makes millions, and they live long


def build_library(path: Path, compiler: list[str]) -> None:
    """Compile the kernel for every target, and link it with this C compiler."""
    names = list(_entry_points())
    names.sort(key=lambda name: name != _SLOWEST)  # the others fit in beside it
    workers = min(os.cpu_count() or 1, _MOST_WORKERS)
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, "processor.c")]
        files[0].write_text(_processor_checks())
        with ProcessPoolExecutor(workers, initializer=_skip_needless_work) as pool:
            codes = {pool.submit(_llvm_code, name): name for name in names}
            objects = {
                f"{codes[code]}_{target}.o": pool.submit(
                    _machine_code, code.result(), codes[code], target
                )
                for code in as_completed(codes)
                for target in TARGETS
            }
        for name, compiling in sorted(objects.items()):
            files.append(Path(folder, name))
            files[-1].write_bytes(compiling.result())
        subprocess.run([*compiler, "-shared", "-fPIC", "-o", path, *files, "-lm"], check=True)


@cache
def _entry_points() -> dict[str, Callable[..., Any]]:
    for module in pkgutil.walk_packages(kernel.__path__, f"{kernel.__name__}."):
        import_module(module.name)
    by_name = {Signature(function).name: function for function in ENTRY_POINTS}
    assert len(by_name) == len(ENTRY_POINTS), "two entry points have one name"
    return by_name


def _skip_needless_work() -> None:
    """Have Numba only write LLVM code in this process, which never runs what it compiles.

    It would otherwise inline each helper's callees and make machine code of it, level by level,
    which is half of a build. These methods are internal to Numba; should the build fail with a
    later one, the wheel is made without the library.
    """

    def skip(*_: Any) -> None:
        """Do nothing."""

    library, engine = codegen.JITCodeLibrary, codegen.JITCPUCodegen
    library._optimize_final_module = library._finalize_specific = skip
    engine._add_module = engine.set_env = skip
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def _processor_checks() -> str:
    """C that asks the processor for each target's features, and that names Numba's version."""
    lines = [f'const char *numba_version = "{numba.__version__}";']
    for target, features in TARGETS.items():
        checks = [f'__builtin_cpu_supports("{feature}")' for feature in features]
        body = f"__builtin_cpu_init(); return {' && '.join(checks)};" if checks else "return 1;"
        lines.append(f"int processor_runs_{target}(void) {{ {body} }}")
    return "\n".join(lines) + "\n"


def _llvm_code(name: str) -> str:
    """An entry point with its C function, as LLVM code for any processor of this kind."""
    function = _entry_points()[name]
    signature, dispatcher = Signature(function), just_in_time.helper(function)
    argument_types = tuple(map(_numba_type, signature.parameters))
    dispatcher.compile(argument_types)
    compiled = dispatcher.overloads[argument_types]
    context, returned = compiled.target_context, compiled.signature.return_type

    module = context.create_module(signature.name)
    kind = ir.FunctionType(ir.IntType(32), [_WORD.as_pointer()] * 2)
    wrapper = ir.Function(module, kind, signature.name)
    builder = ir.IRBuilder(wrapper.append_basic_block())
    arguments, results = wrapper.args
    words = (builder.load(builder.gep(arguments, [_WORD(at)])) for at in count())
    status, value = context.call_conv.call_function(
        builder,
        context.declare_function(module, compiled.fndesc),
        returned,
        argument_types,
        [_unpack(context, builder, kind, words) for kind in argument_types],
    )
    for at in range(signature.results):
        part, part_type = (
            (builder.extract_value(value, at), returned[at])
            if signature.results > 1
            else (value, returned)
        )
        word = context.cast(builder, part, part_type, types.int64)
        builder.store(word, builder.gep(results, [_WORD(at)]))
    builder.ret(builder.zext(status.is_error, kind.return_type))

    whole = llvm.parse_assembly(compiled.library.get_llvm_str())
    whole.link_in(llvm.parse_assembly(str(module)))
    return str(whole)


def _numba_type(parameter: Parameter) -> Any:
    kind = parameter.kind
    if isinstance(kind, TupleType):
        return types.BaseTuple.from_types(list(map(_numba_type, kind.fields)), kind.kind)
    if isinstance(kind, ArrayType):
        element, layout = numba.from_dtype(kind.dtype), "A" if kind.overlapping else "C"
        return types.Array(
            element, kind.dimensions, layout, kind.read_only, aligned=not kind.overlapping
        )
    return types.int64 if kind is int else types.float64


def _unpack(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    """Make a value of a Numba type from the words that `Signature.pack` wrote."""
    if isinstance(kind, types.BaseTuple):
        fields = [_unpack(context, builder, field, words) for field in kind]
        return context.make_tuple(builder, kind, fields)
    if not isinstance(kind, types.Array):
        return builder.bitcast(next(words), context.get_value_type(kind))
    array = context.make_array(kind)(context, builder)
    data = builder.inttoptr(next(words), array.data.type)
    shape = [next(words) for _ in range(kind.ndim)]
    size = _WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    strides = [size if kind.layout == "C" else _WORD(1)]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return array._getvalue()


def _machine_code(code: str, name: str, target: str) -> bytes:
    """An object file whose only symbol is the C function for this target."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    module = llvm.parse_assembly(code)
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name == name:
            symbol.name = f"{name}_{target}"
        elif not symbol.is_declaration:
            symbol.linkage = "internal"
    machine = llvm.Target.from_triple(module.triple).create_target_machine(
        cpu="x86-64" if module.triple.startswith("x86_64") else "generic",
        features=",".join(f"+{feature}" for feature in TARGETS[target]),
        opt=3,
        reloc="pic",
        codemodel="small",
    )
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))

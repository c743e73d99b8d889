"""Numba's compiler with a cache that follows what a function uses. Only this module knows Numba's internals.

Numba freezes constants and helpers into the compiled code, but watches only the function's own file. Here the
cached files are named after a fingerprint of all of them. Nothing is changed for other users of Numba.
`pyproject.toml` holds Numba to the versions on which `tests/project/test_jit.py` has passed.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import EnumMeta
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import caching, cgutils
from numba.core.runtime import rtsys
from numba.extending import intrinsic, is_jitted

KEPT_VERSIONS = 8  # of one function: a factory may make several, and an undone edit finds its own again
_LIBRARIES = sys.stdlib_module_names | {"numba", "numpy"}  # known by their names, and not looked into


def cached_jit(
    function: Callable[..., Any], signature: str | None = None, *, allocates: bool = True, **options: Any
) -> Callable[..., Any]:
    """`numba.njit(signature, cache=True, **options)`. Unless it `allocates`, it counts no references."""
    dispatcher = numba.njit(_nrt=allocates, **options)(function)
    if is_jitted(dispatcher):  # not under NUMBA_DISABLE_JIT
        dispatcher._cache = _Cache(dispatcher, signature)
        if signature:
            dispatcher.compile(signature)
            dispatcher.disable_compile()
    return dispatcher


@intrinsic
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """In a kernel: bring a contiguous array's item into the cache. It may lie past the end."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        item = builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(item, cgutils.voidptr_t), *map(cgutils.int32_t, (0, 2, 1))])

    return numba.void(array, numba.intp), generate


class _TemporaryLocator(caching._SourceFileBackedLocatorMixin, caching._CacheLocator):
    """For when neither the package's folder nor the user's cache folder can be written to."""

    def __init__(self, function: FunctionType, file: str) -> None:
        self._py_file, self._lineno = file, function.__code__.co_firstlineno
        self._path = str(_private_temporary_folder() / self.get_suitable_cache_subpath(file))

    def get_cache_path(self) -> str:
        return self._path


def _private_temporary_folder() -> Path:
    """Cached kernels are code, so a folder that another user could have filled will not do."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir()) / f"led-photometric-stereo-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and status.st_mode & 0o077 == 0:
            return folder
    return Path(tempfile.mkdtemp())


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _TemporaryLocator)


class _Cache(caching.FunctionCache):
    _impl_class = _Storage

    def __init__(self, dispatcher: Any, signature: str | None) -> None:
        super().__init__(dispatcher.py_func)
        self.dispatcher, self.signature = dispatcher, signature
        name = f"{Path(dispatcher.py_func.__code__.co_filename).stem}.{dispatcher.__qualname__}"
        self.stem = name.replace("<locals>.", "").replace("<lambda>", "lambda")

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Taken now, because a function without a signature sees its globals only when it is first called.
        facts = "\0".join(_facts(self.dispatcher, frozenset(), {}))
        fingerprint = hashlib.sha256(facts.encode()).hexdigest()[:16]
        name = f"{self.stem}-{fingerprint}.{sys.implementation.cache_tag}"
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, name, fingerprint)
        # Numba would ready its whole compiler here, which takes longer than loading every kernel.
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        super().save_overload(signature, compiled)
        folder = Path(self.cache_path)
        with suppress(OSError):  # another process may be doing the same
            indexes = sorted(folder.glob(f"{self.stem}-*.nbi"), key=lambda file: file.stat().st_mtime_ns)
            for index in indexes[:-KEPT_VERSIONS]:
                for file in folder.glob(f"{index.stem}.*"):
                    file.unlink()


def _facts(value: Any, names: frozenset[str], seen: dict[int, int]) -> Iterator[str]:
    """All that compiled code can take from a value, in words that are the same in every process.

    `names` are the globals and attributes that the code mentions. `seen` numbers the functions met so far.
    """
    yield type(value).__name__
    if is_jitted(value):
        declared = value._cache.signature if isinstance(value._cache, _Cache) else None
        yield from _facts((declared, value.targetoptions, value.locals, value.py_func), names, seen)
    elif isinstance(value, FunctionType) and not _in_library(value.__module__):
        yield from _function_facts(value, seen)
    elif isinstance(value, CodeType):
        code = value.co_code, value.co_exceptiontable, value.co_argcount, value.co_varnames, value.co_freevars
        yield repr((*code, value.co_names))
        yield from _facts(value.co_consts, names, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        for name in sorted(() if _in_library(value.__name__) else names & vars(value).keys()):
            yield name
            yield from _facts(vars(value)[name], names - {name}, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.strides} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, np.generic):  # how these print is a setting
        yield f"{value.dtype} {value.tobytes().hex()}"
    elif isinstance(value, tuple | list):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        for item in value:
            yield from _facts(item, names, seen)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, dict):
        yield from _facts(list(value.items()), names, seen)
    elif isinstance(value, EnumMeta):
        yield from _facts(dict(value.__members__), names, seen)
    elif isinstance(value, type) and issubclass(value, tuple):  # a named tuple's class
        yield from _facts([getattr(value, key, None) for key in ("_fields", "_field_defaults")], names, seen)
    elif hasattr(value, "__wrapped__"):  # Numba's intrinsics and ufuncs, among others
        yield from _facts(value.__wrapped__, names, seen)
    elif isinstance(value, FunctionType):
        yield f"{value.__module__}.{value.__qualname__}"
    else:
        yield repr(value)


def _function_facts(function: FunctionType, seen: dict[int, int]) -> Iterator[str]:
    if id(function) in seen:
        yield str(seen[id(function)])
        return
    seen[id(function)] = len(seen)
    names = frozenset(_names(function.__code__))
    used = {name: function.__globals__[name] for name in sorted(names & function.__globals__.keys())}
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _facts((function.__code__, function.__defaults__, enclosed, used), names, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _in_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES

"""Tell Numba of the marked functions and kernels, and leave all other types as they are."""

import inspect
from typing import Any

import numba
from numba import types
from numba.extending import models, overload_method, register_jitable, register_model, typeof_impl

from bdca_repro.solver.kernels import marks

# Compiled code allocates nothing. Without Numba's runtime it also counts no references to its
# arrays, which is why this private option is used; docs/extending.md has what it gains.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INTERNAL: dict[str, Any] = OPTIONS | {"no_cpython_wrapper": True}

_taught: set[object] = set()


class KernelType(types.NamedTuple):
    """Methods of Numba's own type would hide the fields of every named tuple in the process."""


register_model(KernelType)(models.TupleModel)


def teach() -> None:
    """Register what has been marked since the last call."""
    for function, inline in marks.FUNCTIONS.items():
        if function not in _taught:
            register_jitable(forceinline=inline, **_INTERNAL)(function)
            _taught.add(function)
    for cls in marks.CLASSES:
        if cls not in _taught:
            _teach_kernel(cls)
            _taught.add(cls)


def _teach_kernel(cls: type) -> None:
    typeof_impl.register(cls, _type_of_kernel)
    for name, method in vars(cls).items():
        if inspect.isfunction(method) and name[0] != "_" and name not in _taught:
            _teach_method(name, inspect.signature(method))
            _taught.add(name)


def _type_of_kernel(kernel: Any, _context: Any) -> KernelType:
    return KernelType([numba.typeof(field) for field in kernel], type(kernel))


def _teach_method(name: str, signature: inspect.Signature) -> None:
    """All kernels' methods of one name must take the same arguments."""

    def choose(self: KernelType, *arguments: Any) -> Any:
        return getattr(self.instance_class, name, None)

    choose.__signature__ = signature  # type: ignore[attr-defined]
    options: dict[str, Any] = {"strict": False, "jit_options": _INTERNAL | {"forceinline": True}}
    overload_method(KernelType, name, **options)(choose)

"""Calls from traced code to a library, which is not copied."""

import contextlib
import functools
import logging
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .array_rules import on_constants
from .arrays import as_array, is_traced, objects, stand_in, tracers
from .library import is_library
from .proxies import Proxy, real_of
from .scalar_rules import OF_ITERABLES
from .values import RULES, Traced, is_number


def call_library(function: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """By its rule, if an argument is traced; else the function itself, on what the shadows stand for."""
    if isinstance(function, np.ufunc) and args and type(args[0]) is Traced and len(args) == 1:
        return function(*args, **options)
    is_method = bool(args) and issubclass(type(args[0]), Proxy) and _is_method_of(function, real_of(args[0]))
    owner = real_of(args[0]) if is_method else getattr(function, "__self__", None)
    if isinstance(owner, logging.Logger):
        return None
    is_hashable = type(function).__hash__ is not None
    if is_hashable and function in OF_ITERABLES:
        return OF_ITERABLES[function](*args, **options)
    args = tuple([_for_library(value, is_first=k == 0 and is_method) for k, value in enumerate(args)])
    options = {name: _for_library(value) for name, value in options.items()}
    if not is_traced((args, options)):
        return on_constants(function, args, options)
    if is_hashable and function in RULES and not isinstance(function, np.ufunc):
        return RULES[function](*args, **options)
    if _package(function) == "numpy" or isinstance(function, np.ufunc) or isinstance(owner, np.ufunc):
        is_layout = function is np.block or (is_method and not isinstance(owner, np.ufunc))  # as in np.c_[a, b]
        args = args if is_layout else tuple(map(_packed, args))
    elif owner is not None and not isinstance(owner, ModuleType | tuple) and _may_keep_arguments(function):
        raise next(tracers((args, options))).tape.refuse(f"it hands the state to a {type(owner).__name__}")
    return stand_in(function(*args, **options))


def _is_method_of(function: Any, instance: Any) -> bool:
    name = getattr(function, "__name__", "")
    return any(vars(kind).get(name) is function for kind in type(instance).__mro__)


def _package(function: Any) -> str:
    return str(getattr(function, "__module__", "")).partition(".")[0]


def _may_keep_arguments(method: Any) -> bool:
    """Then it would leave tracing values in the user's own object, as a queue's `put` would."""
    only_reads = getattr(method, "__name__", "") in ("get", "__getitem__", "__call__", "_replace")
    return not only_reads and _package(method) != "hybridosc"


def _for_library(value: Any, is_first: bool = False) -> Any:
    """A function that is handed on stays a shadow, so that it is traced when the library calls it back."""
    real = real_of(value)
    if real is value:
        return tuple(map(_for_library, value)) if type(value) is tuple else value
    is_function = isinstance(real, FunctionType | BuiltinFunctionType | functools.partial)
    return value if is_function or (callable(real) and not is_first and not is_library(type(real).__module__)) else real


def _packed(value: Any) -> Any:
    """A regular nest of lists with tracing values in it, as the array that NumPy would make of it."""
    if isinstance(value, list | tuple) and is_traced(value):
        with contextlib.suppress(ValueError):
            if all(isinstance(item, Traced) or is_number(item) for item in objects(value).flat):
                return as_array(value)
        return type(value)(map(_packed, value)) if type(value) in (list, tuple) else value
    return value

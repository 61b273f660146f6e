"""What `type` and `isinstance` tell traced code: the same as they would tell it untraced."""

from typing import Any

import numpy as np

from .arrays import TracedArray, TracedList
from .proxies import real_of
from .values import Condition, Traced


def _real_kinds(kinds: Any) -> Any:
    return tuple(map(_real_kinds, kinds)) if isinstance(kinds, tuple) else real_of(kinds)


def type_of(value: Any) -> type:
    if isinstance(value, Traced):
        kinds = (bool, np.bool_) if isinstance(value, Condition) else (float, np.float64)
        return kinds[value.is_numpy]
    return {TracedArray: np.ndarray, TracedList: list}.get(type(value), type(real_of(value)))


def is_instance(value: Any, kinds: Any) -> bool:
    kinds = _real_kinds(kinds)
    return issubclass(type_of(value), kinds) if isinstance(value, Traced) else isinstance(real_of(value), kinds)


def is_subclass(kind: Any, kinds: Any) -> bool:
    return issubclass(real_of(kind), _real_kinds(kinds))

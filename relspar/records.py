"""Frozen dataclasses to plain JSON values and back, guided by their annotations."""

from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from .trajectories import Array


def to_plain(value: Any) -> Any:
    """The same content in dicts, lists, numbers and text."""
    if is_dataclass(value):
        return {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, dict):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def from_plain(kind: Any, value: Any) -> Any:
    """Rebuild a value of this kind. Anything else raises KeyError, TypeError or ValueError."""
    origin, inner = get_origin(kind), get_args(kind)
    if kind is Any:
        return value
    if kind == Array:
        array = np.array(value, dtype=float)
        if not np.isfinite(array).all():
            raise ValueError("an array holds something other than finite numbers")
        return array
    if origin is UnionType:
        return None if value is None and NoneType in inner else from_plain(inner[0], value)
    expected: Any = (
        dict if is_dataclass(kind) else (int, float) if kind is float else origin or kind
    )
    if not isinstance(value, expected):
        raise TypeError(f"expected {(origin or kind).__name__}, not {type(value).__name__}")
    if origin is list:
        return [from_plain(inner[0], item) for item in value]
    if origin is dict:
        return {key: from_plain(inner[1], item) for key, item in value.items()}
    if expected is dict:
        hints = get_type_hints(kind)
        return kind(**{name: from_plain(hint, value[name]) for name, hint in hints.items()})
    return value

"""Array types shared by every layer, and how a missing sample is marked."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Samples: TypeAlias = NDArray[Any]  # real or complex


def missing_value(dtype: DTypeLike) -> complex:
    """NaN. A complex one is NaN in both parts, or I would be missing and Q would pass for zero."""
    return complex(np.nan, np.nan) if np.dtype(dtype).kind == "c" else np.nan


def missing(shape: int | tuple[int, ...], dtype: DTypeLike) -> Samples:
    return np.full(shape, missing_value(dtype), dtype)

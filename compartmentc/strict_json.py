"""Results as the plain data of strict JSON, which has no NaN or infinity."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np


def strict_json(value: Any, convert: Callable[[Any], Any] = lambda value: value) -> Any:
    """`convert` sees each value first, and may give a plainer one."""
    value = convert(value.item() if isinstance(value, np.generic) else value)
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    if isinstance(value, complex):
        value = value.real, value.imag
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: strict_json(entry, convert) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(entry, convert) for entry in value]
    return str(value) if isinstance(value, str) else value

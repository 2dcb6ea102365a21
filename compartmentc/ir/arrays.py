"""The types of arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Positions = NDArray[np.intp]
# Of booleans. numpy's own types are too narrow for the scalars that its reductions may give.
Mask: TypeAlias = Any

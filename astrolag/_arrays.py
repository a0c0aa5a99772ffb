"""The names of the kinds of array that every floor passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
#: A column of a table, of any type.
Cells = NDArray[Any]

"""Names for the arrays that the mathematics passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # NumPy's own annotations are too loose about what is a float to say more
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Numbers = float | Floats

"""Whether a price is one at which anything traded. An empty contract has a price too, which no bid supports."""

import numpy as np
from numpy.typing import ArrayLike

from stateclear.arrays import Mask
from stateclear.insight.position import DUST_MW


def is_traded(volumes: ArrayLike, net_positions: ArrayLike) -> Mask:
    """Where a node's bids buy or sell anything."""
    return np.asarray((np.abs(volumes) > DUST_MW) | (np.abs(net_positions) > DUST_MW))

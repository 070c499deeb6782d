"""Rules that pick the cardiac component."""

import numpy as np

from .separation import Components


def rcode(components: Components) -> int:
    """The smallest d_H, and among equals the largest AltSkew."""
    return int(np.lexsort((-components.alt_skews, components.distances))[0])

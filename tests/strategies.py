"""Hypothesis strategies for distance matrices."""

import numpy as np
from hypothesis import strategies as st

from tests.support import tied


@st.composite
def small_integer_distances(draw, most_points):
    """Condensed whole numbers below 128, which every supported type holds exactly.

    Few levels mean heavy ties; one level means all equal, and all zero unless it is raised.
    """
    n = draw(st.integers(2, 7) | st.integers(2, most_points))
    levels = draw(st.sampled_from([3, 1, 2, 5, 20, 127]))
    if n <= 7:
        pairs = n * (n - 1) // 2
        values = draw(st.lists(st.integers(0, levels - 1), min_size=pairs, max_size=pairs))
    else:
        values = tied(n, draw(st.integers(0, 1 << 16)), levels)
    return np.array(values, np.float64) + draw(st.integers(0, 1))

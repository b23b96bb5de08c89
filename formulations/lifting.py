"""The strengthening of tangents on ln Q that the models and the searches share.

It needs no Pyomo.
"""

import numpy as np


def lifted(
    a: np.ndarray, b: np.ndarray, u: np.ndarray, v: np.ndarray, block: np.ndarray | None = None
) -> np.ndarray:
    """Return a u + b v, held at its peak for weaker options: a weaker block never lowers Q.

    With each option's `block`, the last axis of the slopes goes by block.
    """
    total = a + b + 1e-300
    columns = [a, b, np.log(a / total + 1e-300), np.log(b / total + 1e-300)]
    a, b, peak_u, peak_v = columns if block is None else (each[..., block] for each in columns)
    return a * np.minimum(u, peak_u) + b * np.maximum(v, peak_v)

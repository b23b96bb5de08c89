"""The strengthening of tangents on ln Q that the models and the searches share. It needs no Pyomo."""

import numpy as np


def lifted(a: np.ndarray, b: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """a u + b v, held at its peak for options weaker than the peak's: a weaker block never lowers Q."""
    total = a + b + 1e-300
    return a * np.minimum(u, np.log(a / total + 1e-300)) + b * np.maximum(v, np.log(b / total + 1e-300))

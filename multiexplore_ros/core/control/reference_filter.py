"""The fourth-order filter between the virtual point and the vehicle.

Its poles are real, so the setpoint is always a weighted mean of the point's past positions: it
never overshoots, and only cuts corners, by at most `corner_cut`.
"""

from __future__ import annotations

import math

import numpy as np

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.vectors import Floats, Record, Vec

_TERMS = 20  # of the exponential's series


def transition_matrix(poles: list[float], period: float) -> Floats:
    """The exact step (4, 4) of the filter's offset from an input that is held for `period`.

    It is a matrix exponential, by scaling and squaring. SciPy's would cost each controller 30 MB.
    """
    companion = np.eye(4, k=1)
    companion[3] = -np.poly(poles)[:0:-1]
    parts = 2 ** max(math.frexp(max(map(abs, poles)) * period)[1] + 1, 0)
    step = np.eye(4)
    for order in range(_TERMS, 0, -1):
        step = np.eye(4) + companion @ step * (period / parts / order)
    return np.linalg.matrix_power(step, parts)


@kernel
def filter_step(state: Floats, transition: Floats, point: Vec) -> None:
    """Advance `state` (4, 3), which holds position, velocity, acceleration and jerk."""
    for axis in range(3):
        offset = state[0, axis] - point[axis]
        velocity, acceleration, jerk = state[1, axis], state[2, axis], state[3, axis]
        for row in range(4):
            state[row, axis] = (
                transition[row, 0] * offset
                + transition[row, 1] * velocity
                + transition[row, 2] * acceleration
                + transition[row, 3] * jerk
            )
        state[0, axis] += point[axis]


@kernel
def corner_cut(gains: Record, speed_squared: float, radius: float) -> float:
    """How far inside a curve of this radius the setpoint runs, in m."""
    return gains.filter_variance * speed_squared / (2 * radius)

"""The paper's distributed estimator of λ2 and ν2, for a whole team that exchanges in step.

The equations and the gains per exchange are those of core/connectivity/power_iteration.py.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from multiexplore_ros.core.compiled import kernel
from multiexplore_ros.core.connectivity import power_iteration as gains
from multiexplore_ros.core.team import UPDATE_PERIOD
from multiexplore_ros.core.vectors import Floats, clamp

_K1, _K2 = UPDATE_PERIOD * gains.DEFLATION_GAIN, UPDATE_PERIOD * gains.LAPLACIAN_GAIN
_K3, _GAMMA = UPDATE_PERIOD * gains.NORM_GAIN, UPDATE_PERIOD * gains.INPUT_GAIN
_KP, _KI = UPDATE_PERIOD * gains.PROPORTIONAL_GAIN, UPDATE_PERIOD * gains.INTEGRAL_GAIN
_BOUND = math.sqrt(gains.BOUND)
_X, _MEAN, _SQUARE, _MEAN_SUM, _SQUARE_SUM, _COLUMNS = range(6)


class Estimator(NamedTuple):
    states: Floats  # a row for each robot
    gaps: Floats  # work space: each column's weighted disagreement with the neighbours
    coupling: Floats  # (n, n), of the consensus


def make_estimator(count: int) -> Estimator:
    return Estimator(
        np.zeros((count, _COLUMNS)), np.zeros((count, _COLUMNS)), np.zeros((count,) * 2)
    )


def settle(estimator: Estimator, weights: Floats, lambda2: float, fiedler: Floats) -> None:
    """Put the estimator where it would come to rest, given the truth."""
    states, square = estimator.states, max(1 - lambda2 * _K2 / _K3, 0.01)
    states[:, _X] = x = fiedler * math.sqrt(len(fiedler) * square)
    states[:, _MEAN], states[:, _SQUARE] = 0.0, square
    _couple(weights, estimator.gaps, estimator.coupling)
    inverse = np.linalg.pinv(np.diag(estimator.coupling.sum(axis=1)) - estimator.coupling)
    states[:, _MEAN_SUM] = -_GAMMA / _KI * inverse @ x
    states[:, _SQUARE_SUM] = -_GAMMA / _KI * inverse @ (x * x - square)


@kernel
def _couple(weights: Floats, degrees: Floats, coupling: Floats) -> None:
    """The same at both ends of a link, and small enough to be stable among many neighbours."""
    for i in range(len(weights)):
        degrees[i, 0] = 0.0
        for j in range(len(weights)):
            degrees[i, 0] += weights[i, j] > 0
    for i in range(len(weights)):
        for j in range(len(weights)):
            coupling[i, j] = 1 / max(degrees[i, 0], degrees[j, 0]) if weights[i, j] > 0 else 0.0


@kernel
def exchange(estimator: Estimator, weights: Floats, times: int) -> None:
    """Let every robot hear its neighbours and take one step, `times` over."""
    states, gaps, coupling = estimator
    _couple(weights, gaps, coupling)
    for _ in range(times):
        for i in range(len(states)):
            for column in range(_COLUMNS):
                gaps[i, column] = 0.0
            for j in range(i):
                if weights[i, j] > 0:
                    for column in range(_COLUMNS):
                        strength = weights[i, j] if column == _X else coupling[i, j]
                        gap = strength * (states[i, column] - states[j, column])
                        gaps[i, column] += gap
                        gaps[j, column] -= gap
        for i in range(len(states)):
            _step(states[i], gaps[i])


@kernel
def _step(state: Floats, gap: Floats) -> None:
    x = state[_X]
    for average, total, value in ((_MEAN, _MEAN_SUM, x), (_SQUARE, _SQUARE_SUM, x * x)):
        state[average] += _GAMMA * (value - state[average]) - _KP * gap[average] + _KI * gap[total]
        state[total] -= _KI * gap[average]
    change = -_K1 * state[_MEAN] - _K2 * gap[_X] - _K3 * (state[_SQUARE] - 1) * x
    state[_X] = clamp(x + change, -_BOUND, _BOUND)


@kernel
def estimate(estimator: Estimator, robot: int) -> tuple[float, float]:
    """One robot's λ2, which may be below zero, and its component of ν2."""
    square = estimator.states[robot, _SQUARE]
    length = math.sqrt(len(estimator.states) * max(square, 0.01))
    return _K3 / _K2 * (1 - square), estimator.states[robot, _X] / length

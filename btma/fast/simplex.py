"""The twins of `core.simplex.rescale` and `minimise_nested`."""

import numpy as np

from btma.core.simplex import TIE, Program
from btma.core.types import Floats, Ints
from btma.fast.compiling import compiled


def rescale(matrix: Floats, linear: Floats) -> Program:
    return Program(*_rescale(np.ascontiguousarray(matrix), np.ascontiguousarray(linear)))


@compiled
def _rescale(matrix: Floats, linear: Floats) -> tuple[int, Ints, Floats, Floats, Floats]:
    size, best, least = len(matrix), 0, np.inf
    for q in range(size):
        least = min(least, matrix[q, q] + linear[q])
    while best < size - 1 and matrix[best, best] + linear[best] > least + TIE * abs(least):
        best += 1
    others, gradient, length = np.empty(size, np.int64), np.empty(size), np.empty(size)
    base, count, steepest = matrix[best, best], 0, 0.0
    for q in range(size):
        first = 2 * (matrix[best, q] - base) + linear[q] - linear[best]
        second = matrix[q, q] - 2 * matrix[best, q] + base
        rounding = 1e-14 * (matrix[q, q] + base)
        if second + abs(first) > rounding:
            others[count], length[count] = q, np.sqrt(second + abs(first))
            gradient[count] = first / length[count]
            if first < -rounding:
                steepest = max(steepest, -gradient[count])
            count += 1
    if steepest == 0:
        count = 0
    hessian, scale = np.empty((count, count)), np.empty(count)
    for i in range(count):
        gradient[i], scale[i] = gradient[i] / (2 * steepest), steepest / length[i]
        for j in range(i + 1):
            q, r = others[i], others[j]
            centred = matrix[q, r] - matrix[best, q] - matrix[best, r] + base
            hessian[i, j] = hessian[j, i] = centred / (length[i] * length[j])
    return best, others[:count], hessian, gradient[:count], scale


@compiled
def minimise_nested(numerators: Floats, denominators: Floats) -> Floats:
    """By the pool-adjacent-violators algorithm."""
    count, steps = numerators.shape
    weights = np.zeros((count, steps + 1))
    top, bottom, start = np.empty(steps), np.empty(steps), np.empty(steps, np.int64)
    for r in range(count):
        last = -1
        for j in range(steps):
            last += 1
            top[last], bottom[last], start[last] = numerators[r, j], denominators[r, j], j
            while last and top[last] * bottom[last - 1] > top[last - 1] * bottom[last]:
                top[last - 1] += top[last]
                bottom[last - 1] += bottom[last]
                last -= 1
        tail = 1.0
        for pool in range(last + 1):
            following = min(max(top[pool] / bottom[pool], 0.0), tail)
            weights[r, start[pool]] = tail - following
            tail = following
        weights[r, steps] = tail
    return weights

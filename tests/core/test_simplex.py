from unittest import mock

import literal
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from btma.core import active_set, simplex
from btma.core.simplex import minimise
from btma.extensions.forward import first_maximum


def problem(seed, size, rank, repeats=0):
    rng = np.random.default_rng(seed)
    points = rng.standard_normal((size, rank)) + rng.standard_normal(rank)
    linear = rng.integers(0, 4, size) * rng.choice([0.0, 0.3, 5.0])
    rows = np.append(np.arange(size), rng.integers(size, size=repeats))
    return points[rows] @ points[rows].T, linear[rows]


@settings(max_examples=300)
@given(st.integers(0, 10**6), st.integers(1, 200), st.integers(1, 30), st.integers(0, 5))
def test_kkt_conditions_hold_at_any_rank(seed, size, rank, repeats):
    matrix, linear = problem(seed, size, rank, repeats)
    weights = minimise(matrix, linear)
    gradient = 2 * matrix @ weights + linear
    assert weights.min() >= 0
    assert abs(weights.sum() - 1) < 1e-12
    assert gradient[weights > 0].max() - gradient.min() < 1e-8 * matrix.max()


@given(st.integers(0, 10**6), st.integers(1, 7))
def test_equals_enumeration(seed, size):
    matrix, linear = problem(seed, size, 8)
    assert_allclose(minimise(matrix, linear), literal.by_enumeration(matrix, linear), atol=1e-9)


@given(st.integers(0, 10**6), st.integers(2, 100), st.integers(1, 6), st.integers(-16, 16))
def test_scale_does_not_matter_where_singular(seed, size, rank, power):
    matrix, linear = problem(seed, size, rank, repeats=2)
    scale = 1.7 * 10.0**power
    assert_allclose(minimise(matrix * scale, linear * scale), minimise(matrix, linear), atol=1e-6)


def test_a_diagonal_matrix_gives_inverse_variance_weights():
    variances = 10.0 ** np.arange(-6, 7, 2)
    assert_allclose(
        minimise(np.diag(variances)), 1 / variances / (1 / variances).sum(), rtol=1e-8, atol=1e-15
    )


def test_a_zero_matrix_gives_the_cheapest_corner():
    assert minimise(np.zeros((3, 3)), np.array([2.0, 1.0, 1.0])).tolist() == [0, 1, 0]


@given(st.integers(0, 10**6), st.integers(2, 40), st.sampled_from([0.1, 1, 10]))
def test_a_definite_program_goes_straight_to_quadprog_with_the_same_answer(seed, size, shift):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(size, 2 * size)) + shift * rng.normal(size=2 * size)
    points[0] *= 0.9  # often the best corner, which may yet get no weight
    matrix = points @ points.T
    with mock.patch.object(active_set, "minimise") as fallback:
        weights = minimise(matrix)
    assert not fallback.called
    slow = active_set.minimise(matrix, np.zeros(size), matrix.diagonal().argmin())
    assert_allclose(weights, slow, atol=1e-9)


def test_the_best_corner_can_end_with_no_weight():
    points = np.array([[0.0, 1.0, 0.0], [3.0, 0.1, 0.1], [-3.0, 0.1, 0.1]])
    weights = simplex.minimise(points @ points.T)
    assert_allclose(weights, [0, 0.5, 0.5], atol=1e-12)
    assert weights[0] == 0


def test_ties_go_to_the_first_whatever_the_rounding():
    values = np.array([2.0, 1 + 1e-15, 1.0])
    assert simplex.first_minimum(values) == first_maximum(-values, 0.0) == 1
    assert minimise(np.ones((3, 3)), values).argmax() == 1
    assert simplex.first_minimum(np.array([1 + 1e-9, 1.0])) == 1

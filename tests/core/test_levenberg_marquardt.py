"""The solver that curve fits and cell fits share, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from neurosim.numerics._levenberg_marquardt import LevenbergMarquardt

TIMES = np.linspace(0, 4, 30)
DECAY = 1 + 3 * np.exp(-TIMES / 0.8) + np.random.default_rng(0).normal(0, 0.05, TIMES.size)
STARTS = np.array([[0.0, 1.0, 0.3], [2.0, 2.0, 0.6], [0.5, 0.5, 0.1]])
WIDE = np.array([-10, 0, 0.01]), np.array([10.0, 10, 10])


def residuals(point):
    floor, height, tau = point
    return floor + height * np.exp(-TIMES / tau) - DECAY


def cost(points):
    return np.array([residuals(point) @ residuals(point) / 2 for point in points])


def derivatives(points):
    gradients, curvatures = [], []
    for point in points:
        _, height, tau = point
        fall = np.exp(-TIMES / tau)
        jacobian = np.array([np.ones(TIMES.size), fall, height * fall * TIMES / tau**2])
        gradients.append(jacobian @ residuals(point))
        curvatures.append(jacobian @ jacobian.T)
    return np.array(gradients), np.array(curvatures)


def tight(costs):
    return 1e-13


@pytest.mark.parametrize("factors", [(1.0,), (0.03, 1.0, 30.0)])
@pytest.mark.parametrize("upper", [WIDE[1], np.array([10, 2.5, 0.7])], ids=["inside", "at bounds"])
def test_every_start_ends_where_scipy_does(upper, factors):
    solver = LevenbergMarquardt(cost, derivatives, WIDE[0], upper, factors)
    found = solver.minimise(STARTS, tight, 200)
    peer = least_squares(residuals, STARTS[0], bounds=(WIDE[0], upper), ftol=1e-14, gtol=1e-14)
    assert found.converged.all()
    np.testing.assert_allclose(found.points, [peer.x] * 3, rtol=1e-5)
    np.testing.assert_allclose(found.costs, peer.cost, rtol=1e-8)


def test_with_the_time_constant_held_the_rest_is_linear_regression():
    held = np.array([[False, False, True]] * 3)
    found = LevenbergMarquardt(cost, derivatives, *WIDE).minimise(STARTS, tight, 200, held)
    for point, tau in zip(found.points, STARTS[:, 2], strict=True):
        height, floor = np.polyfit(np.exp(-TIMES / tau), DECAY, 1)
        np.testing.assert_allclose(point, [floor, height, tau], rtol=1e-6)


def test_a_search_that_runs_out_of_steps_has_not_converged():
    found = LevenbergMarquardt(cost, derivatives, *WIDE).minimise(STARTS, tight, 2)
    assert not found.converged.any()
    assert (found.costs < cost(STARTS)).all()


@pytest.mark.parametrize("factors", [(1.0,), (0.03, 1.0, 30.0)])
@pytest.mark.parametrize("elsewhere", [np.nan, np.inf, 1e6])
def test_a_search_whose_every_step_fails_ends_at_its_start(elsewhere, factors):
    calls = []

    def cliff(points):
        calls.append(points)
        assert len(calls) < 100, "the search does not end"
        return np.where((points == STARTS[0]).all(1), cost(points), elsewhere)

    solver = LevenbergMarquardt(cliff, derivatives, *WIDE, factors)
    np.testing.assert_array_equal(solver.minimise(STARTS[:1], tight, 200).points, STARTS[:1])


def test_a_cost_that_is_undefined_has_not_converged():
    def undefined(points):
        return np.full(len(points), np.nan)

    found = LevenbergMarquardt(undefined, derivatives, *WIDE).minimise(STARTS, tight, 200)
    assert not found.converged.any()

"""The path tracker and Newton's method, against paths known in closed form."""

import numpy as np
from helpers import local_equations, with_roots

import mepops
from mepops.polishing.newton import newton
from mepops.polishing.paths import track


def test_the_prediction_is_exact_on_a_parabola():
    misses = []

    def corrector(paths, t):
        points = (1 + 2j * t - 3 * t**2)[:, None]
        misses.append(abs(paths.predicted(t) - points).max())
        return points, t >= 0, t < 0

    *_, paths = track(corrector, np.array([[-2 + 2j]]), (1, 0), 0.02)
    assert paths.times == 0 and paths.points == 1
    assert misses[0] > 0.01 and len(misses) > 4 and max(misses[2:]) < 1e-12


def test_a_refused_step_is_shortened_and_a_stopped_path_stays_where_it_was():
    def corrector(paths, t):
        points = paths.points * np.sqrt(t / paths.times)[:, None]
        stopped = (points.real[:, 0] < 0) & (t < 0.25)
        return points, (t > 0.8 * paths.times) & ~stopped, stopped

    *_, paths = track(corrector, np.array([[1.0], [-1.0]]), (1, 0.01), 1, ratio=0.5)
    assert paths.times[0] == 0.01 and 0.25 <= paths.times[1] < 0.5
    assert np.allclose(paths.points[:, 0], [1, -1] * np.sqrt(paths.times))


def test_newtons_method_takes_herons_steps_until_its_rule_stops_each_start():
    system = [e.model for e in local_equations(with_roots(0.5, -0.5), mepops.Polydisc([0], 1))]

    def rule(iterate):
        return iterate.points - iterate.steps, iterate.rows >= iterate.number

    ends = newton(system, np.ones((4, 1), complex), rule, 3)
    assert np.allclose(ends[:, 0], [5 / 8, 41 / 80, 3281 / 6560, 3281 / 6560], rtol=1e-14)

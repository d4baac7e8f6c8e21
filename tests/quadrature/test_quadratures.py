"""Moments against exact residues, and every extractor with every quadrature."""

from functools import partial, reduce

import numpy as np
import pytest
from helpers import SQUARE, UNIT, assert_finds, matrices, planes, reference, solve

import mepops
from mepops import BoundaryQuadrature, SliceQuadrature

EXTRACTORS = [mepops.HankelExtractor, mepops.MixedMomentExtractor, mepops.RecursiveExtractor]


def well_separated(sizes):
    """Each equation is nearly (z_i - a)(z_i - 5)...: one eigenvalue lies near the origin, the others far away."""
    equations = [0.04 * e for e in matrices(0, *sizes, real=False)]
    for i, (e, n) in enumerate(zip(equations, sizes, strict=True)):
        e[0] -= np.diag([0.1, 5, -6][:n])
        e[1 + i] += np.eye(n)
        e *= 7.0**i
    return mepops.LinearMEP(equations)


def moment_error(problem, contour, quadrature):
    moments = mepops.MultiBeyn(problem, contour, quadrature=quadrature).moments()
    (point,) = reference(problem, contour)
    pairs = [(u[:, -1].conj(), vh[-1].conj()) for u, _, vh in map(np.linalg.svd, problem.evaluate(point))]
    b = [[w @ slope @ v for slope in row] for (w, v), row in zip(pairs, problem.jacobian(point), strict=True)]
    seen = [
        np.outer(v @ a, w @ c) for (w, v), a, c in zip(pairs, moments.sketch.left, moments.sketch.right, strict=True)
    ]
    residue = reduce(np.multiply, seen) / np.linalg.det(b)
    local, d = (point - moments.center) / moments.scale, len(point)
    powers = [np.zeros(d, int), *np.eye(d, dtype=int)]
    return max(abs(moments[p] - np.prod(local**p) * residue).max() for p in powers) / abs(residue).max()


@pytest.mark.parametrize(
    ("sizes", "contour", "order", "tolerance"),
    [
        ((3,), mepops.Polydisc([0], 1), 32, 1e-12),
        ((2, 3), mepops.Polydisc((0, 0.1), (1, 1.2)), 32, 1e-9),
        ((2, 3), mepops.Ball((0, 0), 1), 32, 1e-9),
        ((2, 1), mepops.ProductContour([mepops.Rectangle((-1, 1), (-1, 1)), mepops.Ellipse(0, 1, 0.8)]), 48, 1e-6),
        ((2, 1, 2), mepops.Polydisc((0, 0, 0), 1), 10, 1e-3),
        ((1, 1, 2, 1), mepops.Polydisc([0] * 4, 1), 4, 0.1),
    ],
)
def test_boundary_moments_are_the_sum_of_residues(sizes, contour, order, tolerance):
    quadrature = BoundaryQuadrature(order=order, sketch_size=2, degree=1)
    assert moment_error(well_separated(sizes), contour, quadrature) < tolerance


@pytest.mark.parametrize("sizes", [(3,), (2, 3), (2, 1, 2), (1, 1, 2, 1)])
def test_slice_moments_are_the_sum_of_residues(sizes):
    contour = mepops.Polydisc([0] * len(sizes), 1)
    assert moment_error(well_separated(sizes), contour, SliceQuadrature(24, sketch_size=2, degree=1)) < 1e-9


def test_refinement_meets_its_tolerance_and_estimates_its_error():
    problem, quadrature = well_separated((2, 2)), BoundaryQuadrature(tolerance=1e-6, sketch_size=2, degree=1)
    moments = mepops.MultiBeyn(problem, UNIT, quadrature=quadrature).moments()
    assert moment_error(problem, UNIT, quadrature) < moments.error / abs(moments[0, 0]).max() < 1e-5


class Wrapped(mepops.Eta):
    """A user's operator, with nothing but `at`."""

    def at(self, point, face):
        return mepops.DenseEta(self.problem).at(point, face)


@pytest.mark.parametrize("operator", [mepops.DenseEta, Wrapped, partial(mepops.DenseEta, form="theorem")])
def test_other_operators_give_the_same_moments(operator):
    def moments(kind):
        quadrature = BoundaryQuadrature(kind, order=4, sketch_size=2, degree=1)
        return mepops.MultiBeyn(well_separated((2, 3)), UNIT, quadrature=quadrature).moments()[1, 0]

    assert np.allclose(moments(operator), moments(mepops.StructuredEta), rtol=1e-9)


def test_the_dense_baseline_solves():
    problem = mepops.LinearMEP(matrices(1, 3, 3))
    assert_finds(solve(problem, quadrature=BoundaryQuadrature(operator=mepops.DenseEta)), reference(problem))


@pytest.mark.parametrize("quadrature", [SliceQuadrature, BoundaryQuadrature])
@pytest.mark.parametrize("extractor", EXTRACTORS)
class TestEveryExtractorWithEveryQuadrature:
    @pytest.mark.parametrize("sizes", [(5,), (3, 4), (2, 2, 2)])
    def test_random(self, extractor, quadrature, sizes):
        problem, contour = mepops.LinearMEP(matrices(3, *sizes)), mepops.Polydisc([0] * len(sizes), 1.3)
        expected = reference(problem, contour)
        assert len(expected)
        assert_finds(solve(problem, contour, extractor=extractor(), quadrature=quadrature()), expected)

    @pytest.mark.parametrize("contour", [UNIT, SQUARE])
    def test_shared_coordinates(self, extractor, quadrature, contour):
        problem = planes([(-x, 1, 0) for x in (-0.5, 0, 0.5)], [(-y, 0, 1) for y in (-0.4, 0.3)])
        result = solve(problem, contour, extractor=extractor(), quadrature=quadrature())
        assert_finds(result, [(x, y) for x in (-0.5, 0, 0.5) for y in (-0.4, 0.3)])

    def test_unpolished_candidates_pair_correctly(self, extractor, quadrature):
        problem = planes([(-x, 1, 0) for x in (-0.2, 0.3)], [(-y, 0, 1) for y in (-0.3, 0.2)])
        rule = quadrature(sketch_size=3, degree=3, **({"order": 32} if quadrature is BoundaryQuadrature else {}))
        with pytest.warns(mepops.IncompleteWarning, match="polishing"):
            result = solve(problem, extractor=extractor(), quadrature=rule, polish=False)
        expected = np.array([(x, y) for x in (-0.2, 0.3) for y in (-0.3, 0.2)])
        gaps = abs(expected[:, None] - result.eigenvalues).max(axis=2)
        assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 1e-6

    def test_scalars(self, extractor, quadrature):
        problem = mepops.PolynomialMEP([{(2, 0): 4, (0, 0): -1}, {(0, 2): 4, (0, 0): -1}])
        result = solve(problem, extractor=extractor(), quadrature=quadrature())
        assert_finds(result, [(x, y) for x in (-0.5, 0.5) for y in (-0.5, 0.5)])


def test_a_quadrature_of_ones_own():
    class Beyn(mepops.Quadrature):
        def integrate(self, problem, contour, sketch, powers):
            points, weights = contour.nodes(64)
            seen = [sketch.left[0].T @ np.linalg.solve(problem.evaluate(z)[0], sketch.right[0]) for z in points]
            yield np.tensordot(weights.T * points.T**powers / (2 * np.pi), seen, 1)

    problem, disc = mepops.LinearMEP(matrices(0, 6)), mepops.Polydisc([0.1], 2)
    assert_finds(solve(problem, disc, quadrature=Beyn()), reference(problem, disc))


@pytest.mark.slow
def test_refinement_near_a_peak_beats_a_uniform_rule():
    problem = mepops.LinearMEP([[-0.99, 1, 0], [-0.3, 0, 1]])
    refined = BoundaryQuadrature(sketch_size=1, degree=1, tolerance=1e-5, max_nodes=400_000)
    uniform = BoundaryQuadrature(sketch_size=1, degree=1, order=74)  # as many nodes
    assert moment_error(problem, UNIT, refined) < 1e-4 < 1e-2 < moment_error(problem, UNIT, uniform)


def test_the_integrand_is_made_of_the_public_operators(monkeypatch):
    problem, rule = well_separated((2, 3)), BoundaryQuadrature(order=16, sketch_size=2, degree=1)
    assert moment_error(problem, UNIT, rule) < 1e-3
    for kind in (mepops.operators.ModeOperator, mepops.operators.InverseGram):
        with monkeypatch.context() as patch:
            patch.setattr(kind, "_matmat", lambda self, block: block)
            assert moment_error(problem, UNIT, rule) > 0.1

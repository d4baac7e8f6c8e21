from dataclasses import replace

import numpy as np
import pytest
from families import Known, diagonal, hidden
from judging import fault_outside_skipped

import mepops
from mepops.local.patch import in_one_piece
from mepops.local.source import LocalEquation
from mepops.numerics.basis import Frame
from mepops.polishing.points import Eigenpairs

UNIT = mepops.Polydisc((0, 0), 1)
SQUARE = mepops.RealBox([(-1, 1), (-1, 1)])


def solve(problem, contour=UNIT, **options):
    """By values alone, unless `audit` is given. Bounds would take the solver's place, or mend its faults unseen."""
    return mepops.MultiBeyn(problem, contour, **{"audit": False} | options).run()


def incomplete(reason, problem, contour=UNIT, **options):
    with pytest.warns(mepops.IncompleteWarning, match=reason):
        result = solve(problem, contour, **options)
    assert not result.complete
    return result


def matrices(seed, *sizes, real=True):
    rng = np.random.default_rng(seed)
    shapes = [(len(sizes) + 1, n, n) for n in sizes]
    return [rng.standard_normal(s) + (0 if real else 1j * rng.standard_normal(s)) for s in shapes]


def planes(*forms):
    """The linear problem whose determinants are the products of the affine forms."""
    rng = np.random.default_rng(0)
    return mepops.LinearMEP([hidden(rng, diagonal(np.array(f))) for f in forms])


def reference(problem, contour=UNIT):
    points = mepops.operator_determinants(problem)
    return points[contour.contains(points)]


def assert_finds(result, points, multiplicities=1, tolerance=1e-10):
    points = np.reshape(points, (-1, result.eigenvalues.shape[1]))
    expected = Known(None, None, points, np.broadcast_to(multiplicities, len(points)), tolerance=tolerance)
    assert expected.fault(result) is None
    assert result.complete


def local_equations(problem, contour):
    """The solver's view of a problem in a polydisc."""
    frame = Frame.polydisc(np.array(contour.center) + 0j, np.array(contour.radius))
    sources = in_one_piece(problem, contour, np.random.default_rng(0))
    return [LocalEquation(source, frame, precise=True) for source in sources]


def with_roots(*roots):
    return mepops.PolynomialMEP([dict(enumerate(np.polynomial.polynomial.polyfromroots(roots)))])


def by_values(*functions, **options):
    """Functions that give nothing but their values."""
    return mepops.AnalyticMEP([lambda *z, f=f: f(*map(complex, z)) for f in functions], **options)


def assert_holds(result, members, widest=np.inf):
    """The contract for a complete list: each member lies in a box, as often as its multiplicity says."""
    members = np.reshape(members, (-1, result.eigenvalues.shape[1]))
    case = Known(None, None, members, np.ones(len(members), int), may_merge=True)
    assert fault_outside_skipped(case, result) is None
    assert result.complete and result.radii.max() < widest


def listed(points, errors, multiplicities=1, rows=1, **fields):
    """Eigenpairs at these points, of one equation."""
    points = np.reshape(points, (len(points), -1)) + 0j
    ones, vectors = np.ones(len(points), int), (np.ones((len(points), rows)),)
    radii = np.reshape(errors, (-1, 1)) * np.ones(points.shape)
    pairs = Eigenpairs(
        points, radii, multiplicities * ones, ones < 0, ones, ones, vectors, vectors, radii, ones < 0, ones < 0
    )
    return replace(pairs, **fields)

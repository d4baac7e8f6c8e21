"""Race mepops against established methods on one thread, check the answers, and measure its growth.

python examples/benchmarks/race.py [SECTION ...]

The sections are rivals, spectrum, questions, scalar, size, crowd, hard, dimension, workers, eta and applications.
All take about ten minutes. "scalar" needs cxroots.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from baselines import finite_differences, random_problem, sylvester_arnoldi
from scipy import special
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import mepops


def timed(function, runs=1):
    """The last value and the median seconds."""
    seconds = []
    for _ in range(runs):
        start = time.perf_counter()
        value = function()
        seconds.append(time.perf_counter() - start)
    return value, np.median(seconds)


def solve(problem, contour, **options):
    result = mepops.MultiBeyn(problem, contour, progress=False, **options).run()
    assert result.complete
    assert result.backward_errors.max(initial=0) < 1e-12
    return result


def peak_megabytes():
    # Linux starts a child's ru_maxrss at its parent's, so its own high-water mark is read instead.
    if sys.platform == "linux":
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def measure(build, arguments):
    before = peak_megabytes()
    example = build(*arguments)
    result, seconds = timed(lambda: solve(*example))
    return len(result), seconds, peak_megabytes() - before


def in_fresh_process(function, *arguments):
    """So that the peak memory is the job's own."""
    with ProcessPoolExecutor(1, get_context("spawn"), initializer=threadpool_limits, initargs=(1,)) as process:
        return process.submit(function, *arguments).result()


def growth(title, cases):
    print(f"\n{title:32} eigenvalues   seconds   ms each   peak MB above the imports")
    for label, build, *arguments in cases:
        count, seconds, memory = in_fresh_process(measure, build, arguments)
        print(f"  {label:30} {count:11} {seconds:9.2f} {1e3 * seconds / max(count, 1):9.1f} {memory:9.0f}", flush=True)


def rivals():
    print(f"\n{'rival':44} eigenvalues   mepops s   rival s   ratio   difference")

    def report(label, result, ours, theirs, gap):
        assert gap < 1e-6
        print(f"  {label:42} {len(result):11} {ours:10.3f} {theirs:9.3f} {theirs / ours:7.1f} {gap:12.0e}", flush=True)

    problem, contour = mepops.gallery.sturm_liouville((30, 40), 200)
    result, ours = timed(lambda: solve(problem, contour), 9)
    first, theirs = timed(lambda: sylvester_arnoldi(problem, contour.center), 9)
    report("Sylvester-Arnoldi, n = 200", result, ours, theirs, abs(first[0] / result.eigenvalues[0, 0] - 1))
    for n, radius, runs in ((30, 0.5, 5), (50, 0.3, 1)):
        problem, contour = random_problem((n, n), radius)
        result, ours = timed(lambda p=problem, c=contour: solve(p, c), 5)
        reference, theirs = timed(lambda p=problem: mepops.operator_determinants(p), runs)
        reference = reference[contour.contains(reference)]
        assert len(reference) == len(result)
        gap = abs(reference[:, None] - result.eigenvalues).max(axis=2).min(axis=1).max()
        report(f"operator determinants, n = {n}, radius {radius}", result, ours, theirs, gap)


def whole(n, rival):
    """Seconds and peak megabytes for all eigenvalues, by mepops or by operator determinants."""
    before, (problem, _) = peak_megabytes(), random_problem((n, n), 1)
    job = (
        partial(mepops.operator_determinants, problem)
        if rival
        else partial(solve, problem, mepops.Polydisc((0, 0), np.inf))
    )
    answer, seconds = timed(job, 5 if n <= 20 else 1)
    assert len(answer) == n * n
    return seconds, peak_megabytes() - before


def spectrum():
    print(f"\n{'whole spectrum':20} mepops s        MB   operator determinants s        MB")
    for n in (5, 10, 20, 30, 35, 50, 70):
        (ours, memory), (theirs, other) = (in_fresh_process(whole, n, rival) for rival in (False, True))
        print(f"  n = {n:<14} {ours:8.3f} {memory:9.0f} {theirs:25.3f} {other:9.0f}", flush=True)


def questions():
    print(f"\n{'question':48} mepops s   rival s   ratio")
    problem = mepops.gallery.mathieu(size=200).problem
    result, ours = timed(
        lambda: mepops.nearest(mepops.gallery.mathieu(size=200).problem, (0, 0), 20, scale=(np.inf, 1)), 3
    )
    values, theirs = timed(lambda: sylvester_arnoldi(problem, np.zeros(2), 20, axis=1), 3)
    assert result.complete
    assert np.allclose(np.sort(values.real), result.eigenvalues[:, 1].real)
    print(
        f"  {'20 lowest modes, n = 200; Sylvester-Arnoldi':46} {ours:8.2f} {theirs:9.2f} {theirs / ours:7.1f}",
        flush=True,
    )
    for n, radius in ((10, 1), (30, 0.5)):
        start, change = np.random.default_rng(0).standard_normal((2, 2, 3, n, n))
        contour, values = mepops.Polydisc((0, 0), radius), np.linspace(0, 0.05, 50)

        def family(t, start=start, change=change):
            return mepops.LinearMEP(start + t * change)

        swept, ours = timed(partial(mepops.sweep, family, values, contour))
        separate, theirs = timed(lambda f=family, c=contour, v=values: [solve(f(t), c) for t in v])
        assert swept.complete
        assert list(map(len, swept.results)) == list(map(len, separate))
        print(
            f"  {f'sweep of 50 values, n = {n}; separate runs':46} {ours:8.2f} {theirs:9.2f} {theirs / ours:7.1f}",
            flush=True,
        )


def scalar():
    import cxroots

    print(f"\n{'scalar function':36} zeros   mepops s   cxroots s   ratio")
    cases = {
        "z^5 - 3 z + 1, radius 2": (lambda z: z**5 - 3 * z + 1, lambda z: 5 * z**4 - 3, 2),
        "exp(3 z) + 2 z cos z - 1, radius 2": (
            lambda z: np.exp(3 * z) + 2 * z * np.cos(z) - 1,
            lambda z: 3 * np.exp(3 * z) + 2 * np.cos(z) - 2 * z * np.sin(z),
            2,
        ),
        "sin z - z / 2, radius 20": (lambda z: np.sin(z) - z / 2, lambda z: np.cos(z) - 0.5, 20),
    }
    for label, (function, derivative, radius) in cases.items():
        result, ours = timed(partial(solve, mepops.AnalyticMEP([function]), mepops.Polydisc([0], radius)), 3)
        roots, theirs = timed(partial(cxroots.Circle(0, radius).roots, function, derivative))
        assert sum(roots.multiplicities) == result.multiplicities.sum()
        print(f"  {label:34} {len(result):5} {ours:10.3f} {theirs:11.3f} {theirs / ours:7.0f}", flush=True)


def size():
    dense = [(f"dense, n = {n:,}", finite_differences, n, True) for n in (1000, 2000, 4000)]
    growth("size", dense + [(f"sparse, n = {n:,}", finite_differences, n) for n in (10**4, 10**5, 10**6)])


def crowd():
    cases = [(50, 0.5), (50, 1), (50, 2), (80, 0.35), (80, 2)]
    growth("crowd", [(f"n = {n}, radius {radius}", random_problem, (n, n), radius) for n, radius in cases])


def random_in_a_box(n):
    return random_problem((n, n), 1)[0], mepops.RealBox([(-1, 1)] * 2)


def critical_points():
    """The gradient of the function in Problem 4 of Trefethen's hundred-digit challenge (SIAM News, 2002)."""

    def along_x(x, y):
        waves = 50 * np.cos(50 * x) * np.exp(np.sin(50 * x)) + 70 * np.cos(x) * np.cos(70 * np.sin(x))
        return waves + x / 2 - 10 * np.cos(10 * (x + y))

    def along_y(x, y):
        waves = 60 * np.exp(y) * np.cos(60 * np.exp(y)) + 80 * np.cos(80 * y) * np.cos(np.sin(80 * y))
        return waves + y / 2 - 10 * np.cos(10 * (x + y))

    # Taking x apart hides the formulas. Bounds on those would find all roots at once, and leave the workers idle.
    by_values = [lambda x, y, f=f: f(x.real + 1j * x.imag, y) for f in (along_x, along_y)]
    return mepops.AnalyticMEP(by_values, vectorized=True), mepops.RealBox([(-1, 1)] * 2)


def boundary_elements(n=240):
    """The wavenumbers of an ellipse, from the double layer of Helmholtz's equation."""
    angles = 2 * np.pi * np.arange(n) / n
    points, tangents = np.cos(angles) + 0.7j * np.sin(angles), 0.7j * np.cos(angles) - np.sin(angles)
    chords = points[:, None] - points + np.eye(n)
    slants = (chords.conj() * tangents).imag / abs(chords)

    def matrix(k):
        kernel = 0.5j * np.pi * k * special.hankel1(1, k * abs(chords)) * slants
        np.fill_diagonal(kernel, -0.35 / abs(tangents) ** 2)
        return np.eye(n) - 2 / n * kernel

    return mepops.AnalyticMEP([matrix]), mepops.Polyellipse([5], 3, 0.1)


def hard():
    cases = [
        ("n = 400, radius 0.1", random_problem, (400, 400), 0.1),
        ("n = 1000, radius 0.04", random_problem, (1000, 1000), 0.04),
        ("d = 1, n = 1000, radius 0.2", random_problem, (1000,), 0.2),
        ("n = 100, real box", random_in_a_box, 100),
        ("n = 400, radius 0.2", random_problem, (400, 400), 0.2),
    ]
    growth("hard", cases)


def dimension():
    cases = [((2,) * d, 1.5) for d in range(1, 9)] + [((10,) * 3, 0.5), ((6,) * 4, 0.5)]
    growth("dimension", [(f"d = {len(n)}, n = {n[0]}, radius {r}", random_problem, n, r) for n, r in cases])


def workers():
    print(f"\n{'workers':26} eigenvalues   one, s   two, s   speed-up   of two separate runs")
    solve(*random_problem((50, 50), 1), n_jobs=2)  # starts the workers
    for label, build, *arguments in (
        ("n = 70, radius 1", random_problem, (70, 70), 1),
        ("n = 400, radius 0.13", random_problem, (400, 400), 0.13),
        ("critical points", critical_points),
        ("boundary elements", boundary_elements),
    ):
        example = build(*arguments)
        (one, serial), (two, parallel) = (timed(partial(solve, *example, n_jobs=n)) for n in (1, 2))
        assert np.array_equal(one.eigenvalues, two.eigenvalues)
        # Two unrelated runs at once show what the machine's second core is worth.
        with ProcessPoolExecutor(2, get_context("spawn")) as processes:
            both = max(seconds for _, seconds, _ in processes.map(measure, [build] * 2, [arguments] * 2))
        ratios = f"{serial / parallel:10.2f} {2 * serial / both:22.2f}"
        print(f"  {label:24} {len(one):11} {serial:8.1f} {parallel:8.1f} {ratios}", flush=True)
    small, seconds = random_problem((10, 10), 1), {1: [], 2: []}
    for threads in [1, 2] * 30:
        with threadpool_limits(threads):
            seconds[threads].append(timed(partial(solve, *small))[1])
    single, threaded = (1e3 * np.median(times) for times in seconds.values())
    print(f"  n = 10: {single:.0f} ms with one BLAS thread, {threaded:.0f} ms with two")


def eta():
    print(f"\n{'eta, d = 2, k = 8':20} structured ms per node   dense ms per node     ratio")
    rng = np.random.default_rng(0)
    for n in (5, 10, 20):
        problem, contour = random_problem((n, n), 1)
        sketch = mepops.Sketch(*map(tuple, rng.standard_normal((2, 2, n, 8))))
        points, weights = contour.nodes(8)
        values, costs = [], []
        for kind, count in ((mepops.StructuredEta, 32), (mepops.DenseEta, 32 if n <= 10 else 1)):
            value, seconds = timed(partial(kind(problem).integrand, points[:count], weights[:count], sketch), 3)
            values.append(value[0])
            costs.append(1e3 * seconds / count)
        assert np.allclose(*values, rtol=0, atol=1e-9 * abs(values[0]).max())
        print(f"  n = {n:<14} {costs[0]:22.3f} {costs[1]:19.2f} {costs[1] / costs[0]:9.0f}", flush=True)


def applications():
    tools, gallery = mepops.applications, mepops.gallery
    noise = np.random.default_rng(1).standard_normal(3000)
    series, (a0, a1, a2) = lfilter([1, 0.4], [1, -0.7], noise), gallery.DELAY_MATRICES
    numbers = [(30, 40), (40, 50), (50, 60), (60, 80), (80, 100)]
    jobs = {
        "the five Sturm-Liouville modes": lambda: [gallery.airy_system().mode(pair) for pair in numbers],
        "a sweep of 21 second delays": lambda: tools.critical_delays(
            a0, [a1, a2], [None, np.linspace(1, 3, 21)], (0, 6)
        ),
        **{f"fit_arma, {n} values": partial(tools.fit_arma, series[:n], demean=True) for n in (12, 64, 3000)},
        **{f"rectangular ARMA problem, {n} values": partial(solve, *gallery.arma(series[:n])) for n in (12, 64)},
        "trivariate, slices": partial(solve, *gallery.trivariate()),
        "trivariate, boundary": partial(solve, *gallery.trivariate(), quadrature=mepops.BoundaryQuadrature()),
    }
    print(f"\n{'application':42} seconds")
    for label, job in jobs.items():
        print(f"  {label:40} {timed(job)[1]:7.2f}", flush=True)


SECTIONS = {
    section.__name__: section
    for section in (rivals, spectrum, questions, scalar, size, crowd, hard, dimension, workers, eta, applications)
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(SECTIONS):
        raise SystemExit(__doc__)
    with threadpool_limits(1):
        for name in sys.argv[1:] or SECTIONS:
            SECTIONS[name]()

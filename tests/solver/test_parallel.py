"""Workers, a Dask cluster, and the progress bar."""

import os
import signal
import subprocess
import sys
import threading

import joblib
import numpy as np
import pytest
from dask.distributed import Client, LocalCluster
from helpers import UNIT, assert_finds, matrices, solve
from scipy import sparse
from threadpoolctl import threadpool_info

import mepops
from mepops.runtime import clock, parallel

LINE = mepops.RealBox([(-1, 1)])
ZEROS = np.pi * np.arange(-63, 64) / 200


def waves():
    return mepops.AnalyticMEP([lambda x: np.sin(200 * x)])


def saboteur(marker):
    """An extractor that kills the first worker that uses it."""
    parent = os.getpid()

    class Saboteur(mepops.MixedMomentExtractor):
        def extract(self, moments, subsolve):
            if os.getpid() != parent and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
            return super().extract(moments, subsolve)

    return Saboteur()


@pytest.fixture(autouse=True)
def all_is_sent(monkeypatch):
    """Else the clock would decide whether tasks as short as these reach a worker."""
    monkeypatch.setattr(parallel, "WORTH_SENDING", 0)


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize(
    ("problem", "contour", "options"),
    [
        (waves(), LINE, {}),
        (mepops.LinearMEP(matrices(0, 12, 12)), UNIT, {}),
        (mepops.LinearMEP(matrices(0, 2, 2, 2)), mepops.Polydisc((0, 0, 0), 1), {}),
        (mepops.LinearMEP(matrices(1, 3, 3)), UNIT, {"quadrature": mepops.BoundaryQuadrature(order=24)}),
    ],
    ids=["cells", "Newton", "slices", "boundary nodes"],
)
def test_the_result_does_not_depend_on_the_workers(monkeypatch, problem, contour, options):
    sent, send = [], parallel.Pool._send
    monkeypatch.setattr("mepops.solver.polisher.TASK_SECONDS", 1e-5)
    monkeypatch.setattr("mepops.solver.polisher.ENTRY_SECONDS", 0)
    monkeypatch.setattr(parallel.Pool, "_send", lambda *arguments: sent.append(1) or send(*arguments))
    one, two = (solve(problem, contour, n_jobs=n, **options) for n in (1, 2))
    assert sent
    assert np.array_equal(one.eigenvalues, two.eigenvalues)
    assert np.array_equal(one.right_vectors[0], two.right_vectors[0])


@pytest.mark.slow
def test_workers_use_one_blas_thread():
    with joblib.parallel_config(backend="loky", inner_max_num_threads=2):
        infos = list(parallel.Pool(2).map(threadpool_info, [(), ()]))
    assert {pool["num_threads"] for info in infos for pool in info if pool["user_api"] == "blas"} == {1}


@pytest.mark.slow
def test_a_killed_worker_loses_nothing(tmp_path):
    assert_finds(solve(waves(), LINE, n_jobs=2, extractor=saboteur(tmp_path / "killed")), ZEROS)
    assert (tmp_path / "killed").exists()


@pytest.mark.slow
def test_dask_gives_the_same_result_with_a_worker_killed(client, tmp_path):
    with joblib.parallel_config(backend="dask"):
        result = solve(waves(), LINE, n_jobs=-1, extractor=saboteur(tmp_path / "killed"))
    assert (tmp_path / "killed").exists()
    assert_finds(result, ZEROS)
    assert np.array_equal(result.eigenvalues, solve(waves(), LINE).eigenvalues)


def crowded_and_large(monkeypatch):
    """A problem whose cells all need the same large matrices, and its eigenvalues."""
    monkeypatch.setattr("mepops.solver.sizes.MOST_PER_CELL", 1)
    monkeypatch.setattr("mepops.solver.attempts.CHEAP_TRY", 0)
    monkeypatch.setattr("mepops.solver.sizes.AIMED_PER_CELL", 1)
    return mepops.LinearMEP([[np.diag(np.r_[-0.7, -0.1, 0.3, 0.8, 100:396]), -np.eye(300)]]), [-0.7, -0.1, 0.3, 0.8]


@pytest.mark.slow
def test_dask_is_sent_large_matrices_once(client, monkeypatch):
    client.wait_for_workers(2)
    (problem, expected), scattered, scatter = crowded_and_large(monkeypatch), [], Client.scatter
    monkeypatch.setattr(Client, "scatter", lambda self, data, **o: scattered.append(data) or scatter(self, data, **o))
    with joblib.parallel_config(backend="dask"):
        result = solve(problem, LINE, n_jobs=-1)
    assert_finds(result, expected)
    assert result.diagnostics.cells > 4
    matrices = problem._equations[0].matrices
    assert [sum(data[0] is matrix for data in scattered) for matrix in matrices] == [1, 1]


@pytest.mark.slow
def test_dask_is_sent_an_array_again_only_if_it_has_changed(client, monkeypatch):
    array, scattered, scatter = np.ones(2**16), [], Client.scatter
    monkeypatch.setattr(Client, "scatter", lambda self, data, **o: scattered.append(1) or scatter(self, data, **o))
    with joblib.parallel_config(backend="dask"), parallel.Pool(-1).in_use() as pool:
        sums = [list(pool.map(np.sum, [(array,)] * 3)) for _ in range(2)]
        array[0] = 0
        sums.append(list(pool.map(np.sum, [(array,)] * 3)))
    assert sums == [[2**16] * 3, [2**16] * 3, [2**16 - 1] * 3]
    assert len(scattered) == 2


def test_the_values_of_a_slow_function_come_from_workers(monkeypatch, tmp_path):
    def bell(x):
        (tmp_path / str(os.getpid())).touch()
        return np.exp(-x * x) - 0.5

    monkeypatch.setattr(parallel, "WORTH_SENDING", 1e-9)
    one, two = (solve(mepops.AnalyticMEP(bell), LINE, n_jobs=n) for n in (1, 2))
    assert len(list(tmp_path.iterdir())) > 1
    assert_finds(two, np.sqrt(np.log(2)) * np.array([-1, 1]))
    assert np.array_equal(one.eigenvalues, two.eigenvalues)
    assert one.diagnostics.evaluations == two.diagnostics.evaluations


@pytest.mark.slow
def test_cuts_and_poles_are_found_alike_on_workers():
    problem = mepops.AnalyticMEP(lambda z: (np.sqrt(z - 1.1 - 0.3j) - 0.1 - 1j) * np.tan(9 * z))
    one, two = (solve(problem, mepops.Polydisc(0.2j, 1), n_jobs=n, max_cells=60) for n in (1, 2))
    assert len(one) > 3
    assert np.array_equal(one.eigenvalues, two.eigenvalues)
    assert np.array_equal(one.skipped, two.skipped)


@pytest.mark.slow
def test_dask_recovers_matrices_that_a_killed_worker_held(client, monkeypatch, tmp_path):
    client.wait_for_workers(2)
    problem, expected = crowded_and_large(monkeypatch)
    with joblib.parallel_config(backend="dask"):
        result = solve(problem, LINE, n_jobs=-1, extractor=saboteur(tmp_path / "killed"))
    assert (tmp_path / "killed").exists()
    assert_finds(result, expected)


@pytest.mark.slow
def test_the_progress_bar_shows_only_when_wanted(capsys, monkeypatch):
    solve(waves(), LINE)
    assert capsys.readouterr() == ("", "")
    solve(waves(), LINE, progress=True)
    assert "task" in capsys.readouterr().err
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setattr("mepops.runtime.progress.QUIET_SECONDS", 0)
    solve(waves(), LINE)
    assert "task" in capsys.readouterr().err
    solve(waves(), LINE, progress=False)
    assert capsys.readouterr() == ("", "")


@pytest.mark.slow
def test_a_back_end_that_cannot_stream():
    problem = mepops.LinearMEP(matrices(0, 3, 3))
    with joblib.parallel_config(backend="multiprocessing"):
        result = solve(problem, n_jobs=2, quadrature=mepops.BoundaryQuadrature(order=24))
    assert_finds(result, solve(problem).eigenvalues)


def test_a_function_that_cannot_be_pickled_runs_here(caplog):
    lock = threading.Lock()

    def guarded(x):
        with lock:
            return np.sin(200 * x)

    assert_finds(solve(mepops.AnalyticMEP([guarded]), LINE, n_jobs=2), ZEROS)
    assert "going on in one process" in caplog.text


@pytest.mark.parametrize("n", [90, 2000], ids=["dense", "sparse"])
def test_large_equations_give_the_same_with_workers(n):
    """With the eigenvalues s_k of the second difference, z1 + z2 = s_k and z1 - z2 = s_l."""
    second = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)) * (n + 1) ** 2
    second, unit = (second.toarray(), np.eye(n)) if n < 100 else (second, sparse.eye_array(n))
    problem = mepops.LinearMEP([[second, -unit, -unit], [second, -unit, unit]])
    one, two = (solve(problem, mepops.RealBox([(0, 30), (-20, 20)]), n_jobs=jobs) for jobs in (1, 2))
    s1, s2 = (2 * (n + 1) * np.sin(np.array([1, 2]) * np.pi / (2 * n + 2))) ** 2
    assert_finds(two, [[s1, 0], [(s1 + s2) / 2, (s1 - s2) / 2], [(s1 + s2) / 2, (s2 - s1) / 2]], tolerance=1e-7)
    assert np.array_equal(one.eigenvalues, two.eigenvalues)
    assert np.array_equal(one.right_vectors[0], two.right_vectors[0])


def test_an_error_in_one_thread_ends_the_others():
    def task(fails):
        while not fails:
            clock.check()
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        parallel.Pool(2).share(task, [(True,), (False,)], np.inf)
    clock.check()


@pytest.mark.slow
def test_the_users_extractor_stays_in_this_process():
    class Counting(mepops.MixedMomentExtractor):
        calls = 0

        def extract(self, moments, subsolve):
            self.calls += 1
            return super().extract(moments, subsolve)

    problem, contour = mepops.LinearMEP(matrices(0, 25, 25)), mepops.Polydisc((0, 0), 2)
    one, two = Counting(), Counting()
    runs = (one, 1), (two, 2), (mepops.MixedMomentExtractor(), 2)
    first, *others = (solve(problem, contour, extractor=extractor, n_jobs=jobs) for extractor, jobs in runs)
    assert one.calls == two.calls > 1
    assert all(np.array_equal(first.eigenvalues, other.eigenvalues) for other in others)


INTERRUPTED_RUN = """
import os, signal, threading, mepops
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer({}, os.killpg, (0, signal.SIGINT)).start()
try:
    mepops.MultiBeyn(mepops.gallery.random_linear((90, 90))[0], mepops.Polydisc((0, 0), 1.5), n_jobs=2).run()
except mepops.Interrupted:
    print("interrupted")
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="a terminal sends Ctrl-C to a process group")
@pytest.mark.parametrize("seconds", [0.6, 2.5], ids=["while the workers start", "while they work"])
def test_ctrl_c_prints_no_traceback(seconds):
    command = [sys.executable, "-c", INTERRUPTED_RUN.format(seconds)]
    ended = subprocess.run(command, capture_output=True, text=True, start_new_session=True, timeout=120)
    assert ended.stdout == "interrupted\n" and "Traceback" not in ended.stderr

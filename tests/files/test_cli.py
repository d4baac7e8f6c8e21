import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import matrices, reference, solve
from scipy import io, sparse

import mepops
from mepops.cli import main
from mepops.files.variables import as_sparse_array

EQUATIONS = matrices(0, 3, 4)
NAMED = {f"{letter}{i}": m for i, e in enumerate(EQUATIONS, 1) for letter, m in zip("ABC", e, strict=True)}
PROBLEM = mepops.LinearMEP.from_atkinson(EQUATIONS)


def cell(equations):
    table = np.empty((len(equations), len(equations) + 1), object)
    for index in np.ndindex(table.shape):
        table[index] = equations[index[0]][index[1]]
    return table


@pytest.fixture(autouse=True)
def problem_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    io.savemat("p.mat", NAMED)


def eigenvalues(capsys, line):
    assert main(f"solve {line} --format json".split()) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["complete"]
    return np.array(record["real"]) + 1j * np.array(record["imag"])


def assert_same(found, expected):
    assert len(found) == len(expected) > 0
    assert abs(found[:, None] - expected).max(axis=2).min(axis=0).max() < 1e-10


def test_demo():
    done = subprocess.run([sys.executable, "-m", "mepops", "demo"], capture_output=True, text=True, check=True)
    assert f"{len(reference(*mepops.gallery.random_linear()))} eigenvalues, complete" in done.stdout


@pytest.mark.parametrize(
    "save",
    [
        lambda: io.savemat("f", {**NAMED, "notes": "text", "D1": 1}, appendmat=False, do_compression=True),
        lambda: io.savemat("f", NAMED, appendmat=False, format="4"),
        lambda: io.savemat("f", {name: sparse.csc_array(m) for name, m in NAMED.items()}, appendmat=False),
        lambda: io.savemat("f", {"A": cell(EQUATIONS)}, appendmat=False),
        lambda: io.savemat("f", {"W": cell([list(map(sparse.csc_array, e)) for e in EQUATIONS])}, appendmat=False),
        lambda: (np.savez_compressed("f", **NAMED), Path("f.npz").rename("f")),
    ],
)
def test_every_layout_gives_the_same_eigenvalues(save, capsys):
    save()
    assert_same(eigenvalues(capsys, "f --radius 1"), reference(PROBLEM))


def test_three_parameters_in_one_array(capsys):
    np.savez("f", A=(equations := matrices(3, 2, 2, 2)))
    expected = reference(mepops.LinearMEP(equations), mepops.Polydisc((0, 0, 0), 2))
    assert_same(eigenvalues(capsys, "f.npz --radius 2 --convention sum"), expected)


@pytest.mark.parametrize(
    ("options", "contour"),
    [
        ("--center -1e-1 -.2+0.1i --radius 1 2", mepops.Polydisc((-0.1, -0.2 + 0.1j), (1, 2))),
        ("--radius 3 --aspect 0.2", mepops.Polyellipse((0, 0), 3, 0.2)),
        ("--box -3 3 -4e0 4", mepops.RealBox([(-3, 3), (-4, 4)])),
    ],
)
def test_regions(options, contour, capsys):
    assert_same(eigenvalues(capsys, f"p.mat {options}"), solve(PROBLEM, contour).eigenvalues)


def test_formats_keep_every_digit_and_state_the_convention(capsys):
    result = solve(PROBLEM)
    assert np.array_equal(eigenvalues(capsys, "p.mat --radius 1"), result.eigenvalues)
    for output in ("-o r.csv", "-o r.mat", ""):
        assert main(f"solve p.mat --radius 1 {output}".split()) == 0
        assert "A_i x = (z1 B_i + z2 C_i) x" in "".join(capsys.readouterr())
    table = np.loadtxt("r.csv", delimiter=",", skiprows=1)
    assert np.array_equal(table[:, :4].copy().view(complex), result.eigenvalues)
    stored = as_sparse_array(io.loadmat)("r.mat")
    assert np.array_equal(stored["eigenvalues"], result.eigenvalues)
    assert np.array_equal(stored["X2"], result.right_vectors[1].T)


def test_an_incomplete_list_has_its_own_exit_code(capsys):
    io.savemat("f.mat", {"A1": 1.99, "B1": 1, "C1": 1, "A2": 1.99, "B2": 1, "C2": 1})
    assert main(["solve", "f.mat", "--radius", "1", "--max-cells", "1"]) == 3
    assert "INCOMPLETE" in capsys.readouterr().err


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def with_unknown_type(content):
    """The type code of the first matrix's data, spoilt."""
    return content[:176] + bytes([200]) + content[177:]


def write(content):
    Path("f.mat").write_bytes(content)


@pytest.mark.parametrize(
    ("save", "cause"),
    [
        (lambda: None, "No such file"),
        (lambda: Path("f.mat").mkdir(), "directory"),
        (lambda: write(b""), "empty"),
        (lambda: write(b"# Created by Octave\n"), "no variables"),
        (lambda: write(b"1 2\n3 4\n"), "neither"),
        (lambda: write(b"MATLAB 7.3 MAT-file".ljust(600)), "damaged"),
        (lambda: write(Path("p.mat").read_bytes()[:-9]), "truncated"),
        (lambda: write(with_unknown_type(Path("p.mat").read_bytes())), "damaged"),
        (lambda: write(b"PK\x03\x04 and no more"), "truncated"),
        (lambda: io.savemat("f.mat", {k: v for k, v in NAMED.items() if k != "C2"}), "lacks C2"),
        (lambda: io.savemat("f.mat", {k: v for k, v in NAMED.items() if "1" in k}), "lacks A2, B2, C2"),
        (lambda: io.savemat("f.mat", {k[::-1].join("mx"): v for k, v in NAMED.items()}), "holds m1Ax"),
        (lambda: io.savemat("f.mat", {**NAMED, "B2": np.eye(5)}), "B2 has the shape"),
        (lambda: io.savemat("f.mat", {**NAMED, "C1": np.full((3, 3), np.nan)}), "C1 contains NaN"),
        (lambda: io.savemat("f.mat", {**NAMED, "A1": "text"}), "A1 is no numeric array"),
        (lambda: io.savemat("f.mat", {"P": cell(EQUATIONS), "Q": cell(EQUATIONS)}), "--variable"),
        (lambda: (np.savez("f", **{**NAMED, "A1": np.array([Trap()])}), Path("f.npz").rename("f.mat")), "pickle"),
    ],
)
def test_bad_files_get_one_line(save, cause, capsys):
    save()
    assert main(["solve", "f.mat", "--radius", "1"]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err
    assert not Path("unpickled").exists()


@pytest.mark.slow
def test_no_truncation_passes_for_a_smaller_problem(capsys):
    content = Path("p.mat").read_bytes()
    for length in range(0, len(content), 12):
        write(content[:length])
        code = main(["solve", "f.mat", "--center", "0", "0", "--radius", "1"])
        assert (code, capsys.readouterr().err.count("\n")) == (2, 1)


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--radius 0",
        "--radius x",
        "--radius 1 --box 0 1 0 1",
        "--box 0 1",
        "--radius 1 --center 0",
        "--radius 1 --format mat",
        "--radius 1 -o p.mat",
        "--radius 1 -o missing/r.csv",
        "--radius 1 --variable Z",
        "--radius 1 --nearest 2",
        "--radius 1 --scale 2",
        "--nearest 0",
        "--radius 1 --certify 0",
        "--radius 1 --certify 20 -o r.npz",
    ],
)
def test_bad_options_get_one_line_and_change_nothing(options, capsys):
    before = Path("p.mat").read_bytes()
    assert main(f"solve p.mat {options}".split()) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert Path("p.mat").read_bytes() == before


def test_a_time_limit(capsys):
    assert main(["solve", "p.mat", "--radius", "1", "--max-seconds", "1e-9"]) == 3
    assert "time limit" in capsys.readouterr().err


@pytest.mark.slow
def test_a_caller_without_a_main_guard_where_processes_cannot_fork():
    Path("caller.py").write_text(
        "from types import SimpleNamespace\nfrom mepops.cli import main\nfrom mepops.files import reading\n"
        "reading.sys = SimpleNamespace(platform='darwin')\n"
        "raise SystemExit(main(['solve', 'p.mat', '--radius', '1']))\n"
    )
    assert subprocess.run([sys.executable, "caller.py"], capture_output=True).returncode == 0


def test_the_nearest(capsys):
    everything = mepops.operator_determinants(PROBLEM)
    nearest = everything[np.argsort(abs(everything[:, 1] - 1j))[:3]]
    assert_same(eigenvalues(capsys, "p.mat --nearest 3 --center 0 1i --scale inf 1"), nearest)


def test_infinite_ends(capsys):
    everything = mepops.operator_determinants(PROBLEM)
    assert_same(eigenvalues(capsys, "p.mat --radius inf"), everything)
    assert_same(eigenvalues(capsys, "p.mat --box -inf inf -inf inf"), everything[abs(everything.imag).max(1) < 1e-9])


def test_a_singular_problem(capsys):
    np.savez("f", P1_2_0=1, P1_1_0=-0.5, P2_1_1=1, P2_1_0=-0.25)  # the line z1 = 0, and one point
    assert main(["solve", "f.npz", "--radius", "1"]) == 2
    assert_same(eigenvalues(capsys, "f.npz --radius 1 --singular"), np.array([[0.5, 0.25]]))


def test_a_proof_in_every_format(capsys):
    np.savez("f", P1_2=1, P1_0=-2)
    digits = "1.41421356237309504880168872420969807"
    for output in ("r.txt", "r.json", "r.csv", "r.mat"):
        assert main(f"solve f.npz --radius 2 --certify 40 -o {output}".split()) == 0
        assert digits.encode() in Path(output).read_bytes()
    record = json.loads(Path("r.json").read_text())
    assert (record["proved"], record["proved_complete"]) == ([True, True], True)
    assert as_sparse_array(io.loadmat)("r.mat")["enclosures"].shape == (2, 1)
    assert {line.count(",") for line in Path("r.csv").read_text().splitlines()} == {10}


def test_what_is_not_proved_has_its_own_exit_code(capsys):
    np.savez("f", P1_2=1)
    assert main(["solve", "f.npz", "--radius", "2", "--certify", "20"]) == 4
    assert "not proved" in capsys.readouterr().err


def test_a_stored_result():
    assert main(["solve", "p.mat", "--radius", "1", "-o", "r.npz"]) == 0
    assert np.array_equal(mepops.load("r.npz").eigenvalues, solve(PROBLEM).eigenvalues)

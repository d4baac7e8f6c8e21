"""What SciPy and finite-element programs export is read exactly, or refused by its name."""

import bz2
import gzip
import struct
import tarfile
import warnings

import numpy as np
import pytest
from scipy import io, sparse

import mepops
from mepops.cli import main
from mepops.files import read_problem
from mepops.files.harwell import harwell_variable
from mepops.numerics.arrays import dense

A = np.random.default_rng(0).standard_normal((12, 12)) * np.tri(12, k=2)
MARKET = "%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 4.5e+06\n"
# As Fortran writes it: padded lines, a scale factor, values that touch, and a right-hand side.
HARWELL = "".join(
    f"{line:80}\n"
    for line in [
        "A stiffness matrix",
        f"{6:14}{2:14}{1:14}{2:14}{1:14}",
        f"{'RSA':14}{3:14}{3:14}{4:14}{0:14}",
        f"{'(2I3)':16}{'(4I3)':16}{'(1P,2D10.3)':20}(3F4.1)",
        f"{'F':14}{1:14}{0:14}",
        "  1  3",
        "  4  5",
        "  1  3  2  3",
        " 2.000D+00-1.500D-01",
        " 3.000D+00 4.000D+03",
        " 1.0 1.0 1.0",
    ]
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_pencil(paths):
    first, second = map(dense, read_problem(paths).equations[0].values())
    assert np.array_equal(first, A) and np.array_equal(second, A.T)


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "dia"])
def test_sparse_matrices_of_scipy(form, tmp_path):
    for name, matrix in ("A1", A), ("B1", A.T):
        sparse.save_npz(name, sparse.coo_array(matrix).asformat(form))
    assert_pencil(list(tmp_path.iterdir()))


def test_a_sparse_index_out_of_range(tmp_path):
    for name in "A1", "B1":
        np.savez(name, format=b"csr", shape=(2, 2), data=[1.0, 1.0], indices=[0, 7], indptr=[0, 1, 2])
    with pytest.raises(mepops.MepopsError, match="A1 is damaged"):
        read_problem(list(tmp_path.iterdir()))


@pytest.mark.parametrize(("suffix", "pack"), [("", bytes), (".bz2", bz2.compress), (".GZ", gzip.compress)])
def test_harwell_boeing_as_scipy_writes_it(suffix, pack, tmp_path):
    for name, matrix in ("A1", A), ("B1", A.T):
        io.hb_write(str(plain := tmp_path / "plain"), sparse.csc_array(matrix))
        (tmp_path / f"{name}.rua{suffix}").write_bytes(pack(plain.read_bytes()))
    assert_pencil(list(tmp_path.glob("?1.*")))


def test_harwell_boeing_as_fortran_writes_it():
    matrix = harwell_variable(HARWELL.encode(), "A1").matrix("A1")
    assert dense(matrix).tolist() == [[2, 0, -0.15], [0, 3, 0], [-0.15, 0, 4000]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("RSA", "CSA", "type CSA"),
        ("RSA", "RSE", "type RSE"),
        ("RSA", "RZA", "diagonal"),
        ("4.000D", "4,000D", "no number"),
        (" 4.000D+03", "", "lacks some"),
        ("  4  5", "  4  4", "3 of 4"),
        ("  1  3  2  3", "  1  9  2  3", "damaged"),
    ],
)
def test_harwell_boeing_that_would_be_misread(old, new, cause, tmp_path):
    for name in "A1", "B1":
        (tmp_path / name).write_text(HARWELL.replace(old, new))
    with pytest.raises(mepops.MepopsError, match=cause):
        read_problem(list(tmp_path.iterdir()))


def test_the_names_that_are_advised(tmp_path, capsys):
    for name in "K", "M", "A1", "B1":
        (tmp_path / f"{name}.mtx").write_text(MARKET)
    assert main(["solve", "K.mtx", "M.mtx", "--radius", "2"]) == 2
    assert "K.mtx to A1.mtx and M.mtx to B1.mtx" in capsys.readouterr().err
    assert main(["solve", "A1.mtx", "B1.mtx", "--radius", "2"]) == 0
    assert not capsys.readouterr().err


@pytest.mark.parametrize("text", [MARKET[:-2], HARWELL[:-1]], ids=["market", "harwell"])
def test_a_file_that_may_be_cut_is_named(text, tmp_path, capsys):
    (tmp_path / "A1").write_text(text)
    (tmp_path / "B1").write_text(text + "\n")
    assert main(["solve", "A1", "B1", "--radius", "2"]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("mepops: A1: ") and "cut" in line


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (struct.pack(">6id", 1211216, 1, 1, 1, 1, 0, 2.0), "PETSc"),
        (struct.pack(">6qd", 1211216, 1, 1, 1, 1, 0, 2.0), "PETSc"),
        (struct.pack("<5i8si", 24, 10, 10, 6, 2, b"KAA     ", 24), "Nastran"),
        (b"       2       2       6       2KAA     1P,3E23.16\n       1       1       1\n 1.0E+00\n", "Nastran"),
        (b"1,1, 1,1,  2.500000000000000e+06\n", "Abaqus"),
        (b"** Stiffness\r\n*MATRIX,TYPE=STIFFNESS\r\n 1.0,\r\n", "Abaqus"),
        (b"% Model:  beam.mph\n% Version:  COMSOL 6.1\n1 1 2.5\n", "COMSOL"),
        (struct.pack("<8i", 100, 0, 4, 1, 0, 0, 0, 0), "neither"),
        (np.arange(9.0).tobytes(), "neither"),
    ],
)
def test_an_intact_file_of_another_kind(content, kind, tmp_path):
    (path := tmp_path / "A1.dat").write_bytes(content)
    with pytest.raises(mepops.MepopsError, match=kind) as error:
        read_problem(path)
    assert "damaged" not in str(error.value) and "-v7" not in str(error.value)


@pytest.mark.parametrize("mode", ["w", "w:gz"])
def test_a_tar_archive(mode, tmp_path):
    (tmp_path / "K").write_text(HARWELL)
    with tarfile.open(path := tmp_path / "model", mode, format=tarfile.GNU_FORMAT) as archive:
        archive.add("K")
    with pytest.raises(mepops.MepopsError, match=r"tar archive.*Unpack"):
        read_problem(path)


@pytest.mark.parametrize("version", ["4", "5"])
def test_a_good_file_is_read_when_warnings_are_errors(version, tmp_path):
    io.savemat(path := tmp_path / "p.mat", {"A1": sparse.csc_array(A), "B1": A.T}, format=version)
    with warnings.catch_warnings(action="error"):
        assert_pencil(path)

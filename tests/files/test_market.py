"""Matrix Market files, and files that come in other wrappings or are of another kind."""

import gzip
import os
from threading import Thread

import h5py
import numpy as np
import pytest
from scipy import io, sparse

import mepops
from mepops.cli import main
from mepops.files import read_problem
from mepops.files.market import market_variable
from mepops.numerics.arrays import dense

BANNER = "%%MatrixMarket matrix coordinate real general\n"
M = np.array([[1, 2 + 1j, 0], [0.1, 0, 5], [7j, 0, -3e-9]])


def parsed(text):
    return dense(market_variable(text.encode(), "A1").matrix("A1"))


def matrices(paths):
    return [dense(matrix).tolist() for matrix in read_problem(paths).equations[0].values()]


@pytest.mark.parametrize("form", [np.array, sparse.coo_array])
@pytest.mark.parametrize(
    ("matrix", "symmetry"),
    [
        (M, "general"),
        (M.real.astype(int), "general"),
        (M + M.T, "symmetric"),
        (M.real - M.real.T, "skew-symmetric"),
        (M + M.conj().T, "hermitian"),
        (0 * M.real, "general"),
    ],
)
def test_what_scipy_writes(matrix, symmetry, form, tmp_path):
    io.mmwrite(path := tmp_path / "A1.mtx", form(matrix), comment="a\ncomment", precision=17, symmetry=symmetry)
    assert np.array_equal(parsed(path.read_text()), matrix)


def test_as_finite_element_codes_write_it():
    """With Fortran's exponents, the upper triangle, and an entry that is assembled from two."""
    text = "%%MatrixMarket Matrix Coordinate Real Symmetric\n%\n\n 2 2 3\n1 1 1.0D+03\n1\t2 2\n1 1 0.5d0"
    assert parsed(text).tolist() == [[1000.5, 2], [2, 0]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BANNER + "2 2 1\n1 1 1,5\n", "1,5"),
        (BANNER + "2 2 2\n1 1 1\n", "truncated"),
        (BANNER + "2 2 1\n1 1 1\n2 2 1\n", "asks for 1 of 3"),
        (BANNER + "2 2 1\n1 1 1 2\n", "of 4 numbers"),
        (BANNER + "2 2 1\n0 1 1\n", "index 0"),
        (BANNER + "2 2\n1 1 1\n", "line of sizes"),
        (BANNER + "1000000000 1000000000 0\n", "limit"),
        (BANNER.replace("coordinate", "array") + "15000 15000\n1\n", "truncated"),
        (BANNER.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", "both triangles"),
        (BANNER.replace("general", "skew-symmetric") + "2 2 1\n2 2 3\n", "diagonal cannot hold 3.* row 2"),
        (BANNER.replace("real general", "complex hermitian") + "2 2 1\n1 1 1 2\n", "diagonal"),
        ("%%MatrixMarket matrix array complex hermitian\n1 1\n1 2\n", "diagonal"),
        (BANNER.replace("real", "pattern") + "2 2 1\n1 1\n", "without values"),
        (BANNER.replace("general", "") + "2 2 1\n1 1 1\n", "banner"),
    ],
)
def test_what_would_be_misread_is_refused(text, cause):
    with pytest.raises(mepops.MepopsError, match=cause):
        parsed(text)


def test_files_are_named_by_their_stems(tmp_path, capsys):
    (a := tmp_path / "A1.mtx.gz").write_bytes(gzip.compress(f"{BANNER}1 1 1\n1 1 3\n".encode()))
    (b := tmp_path / "B1.mtx").write_text(f"{BANNER}1 1 1\n1 1 4\n", "utf-16", newline="\r\n")
    assert main(["solve", str(b), str(a), "--radius", "1", "--format", "csv"]) == 0
    assert float(capsys.readouterr().out.split()[1].split(",")[0]) == pytest.approx(0.75)
    assert main(["solve", str(a), str(b), "--radius", "1", "-o", str(b)]) == 2
    assert "overwrite" in capsys.readouterr().err
    np.save(c := tmp_path / "B1.npy", [[5.0]])
    assert matrices([a, c]) == [[[3]], [[5]]]
    with pytest.raises(mepops.MepopsError, match=r"B1\.npy: an earlier file gives B1"):
        read_problem([a, b, c])


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe(tmp_path):
    io.savemat(path := tmp_path / "p.mat", {"A1": 1, "B1": 2})
    os.mkfifo(pipe := tmp_path / "pipe")
    Thread(target=pipe.write_bytes, args=[path.read_bytes()], daemon=True).start()
    assert matrices(pipe) == [[[1]], [[2]]]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"1,2\r\n3,4\r\n", "CSV"),
        (b"# a, b\n1.5e+00 -2\n", "CSV"),
        ("PK;x\n1,5;2\n".encode("utf-16"), "CSV"),
        (b"Octave-1-L\0\2\0\0\0A1", "Octave's binary"),
        (b"PK\5\6" + bytes(18), "no variables"),
    ],
)
def test_other_kinds_are_refused_by_name(content, name, tmp_path):
    (path := tmp_path / "p.mat").write_bytes(content)
    with pytest.raises(mepops.MepopsError, match=name):
        read_problem(path)


def test_kinds_of_hdf5(tmp_path):
    with h5py.File(path := tmp_path / "p.mat", "w") as file:
        file.create_group("A1").attrs["OCTAVE_NEW_FORMAT"] = 1
    with pytest.raises(mepops.MepopsError, match="Octave's HDF5"):
        read_problem(path)
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in ("A1", 1.0), ("B1", 2.0):
            file.create_dataset(name, data=[[value]]).attrs["MATLAB_class"] = b"double"
        file["stray"] = h5py.SoftLink("/A1")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.0 MAT-file".ljust(124) + b"\0\2IM")  # as the first releases with HDF5 wrote it
    assert matrices(path) == [[[1]], [[2]]]

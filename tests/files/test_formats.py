"""Every kind of file and layout gives exactly the matrices that were saved."""

import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import matrices
from scipy import io, sparse

import mepops
from mepops.files import read_problem

SAMPLE = Path(__file__).with_name("octave_sample.txt")  # written by Octave itself
A1, B1, C1 = [[1, 2], [3, 4.5]], np.eye(2), [[0, 1], [-2, 0]]
A2, B2, C2 = [[1 + 2j, 0], [-1, 3j]], [[1j, 0], [2, 1]], [[1, 0], [1, 1]]
EQUATIONS = [[A1, B1, C1], [A2, B2, C2]]
NAMED = {"A1": A1, "B1": B1, "C1": sparse.csc_array(C1), "A2": A2, "B2": sparse.csc_array(B2), "C2": C2}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "problem.mat"


def terms(path, variable=None):
    equations = read_problem(path, variable).equations
    return [{k: (m.toarray() if sparse.issparse(m) else m).tolist() for k, m in e.items()} for e in equations]


def assert_holds(path, equations, variable=None):
    assert [list(e.values()) for e in terms(path, variable)] == [[np.array(m).tolist() for m in e] for e in equations]


def cell(rows):
    table = np.empty((len(rows), len(rows[0])), object)
    for i, j in np.ndindex(table.shape):
        table[i, j] = rows[i][j]
    return table


def put(group, name, value):
    """Store a value as MATLAB 7.3 does."""

    def data(x):
        return np.rec.fromarrays([x.real, x.imag], names="real,imag") if np.iscomplexobj(x) else x

    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, item in value.items():
            put(node, field, item)
    elif sparse.issparse(value):
        node, kind = group.create_group(name), "double"
        node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        node["jc"] = value.indptr.astype(np.uint64)
        if value.nnz:
            node["ir"], node["data"] = value.indices.astype(np.uint64), data(value.data)
    elif (value := np.asarray(value)).dtype == object:
        items = group.file.require_group("#refs#")
        references = [put(items, f"{name}{k}", item).ref for k, item in enumerate(value.T.flat)]
        node = group.create_dataset(name, data=np.reshape(references, value.T.shape), dtype=h5py.ref_dtype)
        kind = "cell"
    else:
        node, kind = group.create_dataset(name, data=data(value.T)), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def save_73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("save", [io.savemat, save_73])
@pytest.mark.parametrize(
    "variables",
    [
        NAMED,
        {name.lower(): value for name, value in NAMED.items()},
        {name.replace("B", "b"): value for name, value in NAMED.items()},
        {**NAMED, "a1": np.eye(2), "a3": np.eye(2)},
        {"problem": NAMED, "options": {"tolerance": np.eye(1)}},
        {"run": {"problem": {"table": cell([[*NAMED.values()][:3], [*NAMED.values()][3:]])}}},
    ],
)
def test_matlab_layouts(save, variables, path):
    save(path, variables)
    assert_holds(path, EQUATIONS)


def test_a_sparse_zero_in_version_73(path):
    save_73(path, {"A1": A1, "B1": sparse.csc_array((2, 2))})
    assert_holds(path, [[A1, np.zeros((2, 2))]])


def test_version_73_opens_no_other_file(path):
    save_73(other := path.with_name("other.mat"), NAMED)
    with h5py.File(path, "w") as file:
        file["A1"], file["B1"] = (h5py.ExternalLink(str(other), name) for name in ("A1", "B1"))
    with pytest.raises(mepops.MepopsError, match="link"):
        read_problem(path)
    with h5py.File(path, "w") as file:
        for name in ("A1", "B1"):
            file.create_dataset(name, (2, 2), float, external=[(str(other), 0, 32)]).attrs["MATLAB_class"] = b"double"
    with pytest.raises(mepops.MepopsError, match="another file"):
        read_problem(path)


@pytest.mark.skipif(sys.platform != "linux", reason="only a forked reader sees the patch")
def test_version_73_names_its_extra(path, monkeypatch):
    save_73(path, NAMED)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match=r"\[files\]"):
        read_problem(path)


def test_one_numpy_array(tmp_path):
    np.save(path := tmp_path / "p.npy", equations := matrices(0, 3, 3, real=False))
    assert_holds(path, equations)


def test_two_structs_need_a_choice(path):
    io.savemat(path, {"first": NAMED, "second": {"A1": 1, "B1": 2}})
    with pytest.raises(mepops.MepopsError, match="first and second"):
        read_problem(path)
    assert_holds(path, [[[[1]], [[2]]]], "second")


def test_polynomial_layouts(path):
    expected = [{(0, 0): [[1]], (2, 0): [[2]]}, {(0, 1): [[3]], (1, 0): [[4]]}]
    io.savemat(path, {"P1": cell([[1], [[]], [2]]), "P2": cell([[[], 3], [4, []]])})
    assert terms(path) == expected
    io.savemat(path, {"P1_0_0": 1, "p1_2_0": 2, "P2_0_1": 3, "P2_1_0": 4})
    assert terms(path) == expected
    io.savemat(path, {f"{letter}{i}": k + 10 * i for k, letter in enumerate("ABCDEF") for i in (1, 2)})
    problem, _ = read_problem(path).problem(None)
    assert problem.evaluate((2, 3))[1] == 20 + 21 * 2 + 22 * 3 + 23 * 4 + 24 * 6 + 25 * 9
    with pytest.raises(mepops.MepopsError, match="added"):
        read_problem(path).problem("atkinson")


@pytest.mark.parametrize(
    ("variables", "cause"),
    [({"P1_0_1": 1}, "2 exponents"), ({"P1_1": 1, "P3_1": 1}, "lacks P2"), ({"P1_1": 1, "p1_1": 2}, "twice")],
)
def test_bad_polynomials(variables, cause, path):
    io.savemat(path, variables)
    with pytest.raises(mepops.MepopsError, match=cause):
        read_problem(path)


def test_what_octave_writes():
    assert_holds(SAMPLE, EQUATIONS)
    assert_holds(SAMPLE, EQUATIONS, "table")
    assert_holds(SAMPLE, [[[[1, 2], [3, 4]], [[0, 1], [1, 0]], [[0.5, 1], [2, 4]]], [[[2j]], [[1]], [[3]]]], "odd")
    assert_holds(SAMPLE, [[np.eye(3)[:, [1, 2, 0]], np.eye(3)[[1, 2, 0]]]], "turn")
    assert_holds(SAMPLE, np.arange(1, 9).reshape((1, 2, 2, 2), order="F"), "stack")
    assert terms(SAMPLE, "settings.inner.Q")[0] == {(0, 0): [[-2]], (1, 1): [[1]]}
    with pytest.raises(mepops.MepopsError, match="function handle"):
        read_problem(SAMPLE, "handle")


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("ascii", "\r")])
def test_text_as_editors_save_it(encoding, newline, path):
    path.write_text(SAMPLE.read_text(), encoding, newline=newline)
    assert_holds(path, EQUATIONS)


def test_blanks_at_the_ends_of_lines(path):
    path.write_text(SAMPLE.read_text().replace("\n", "  \n"))
    assert_holds(path, EQUATIONS)


@pytest.mark.slow
def test_no_truncated_text_passes_for_another_problem(path):
    content = SAMPLE.read_bytes()
    for length in range(content.index(b"# name: C1") + 1, content.index(b"# name: note") - 2, 7):
        path.write_bytes(content[:length])
        with pytest.raises(mepops.MepopsError):
            read_problem(path)

"""Variables that the problem does not need never matter, and a reader that loses its place notices."""

import shutil
import subprocess
from io import BytesIO
from pathlib import Path
from struct import pack

import numpy as np
import pytest
from scipy import io

import mepops
from mepops.files.reading import _read
from mepops.numerics.arrays import dense

HERE = Path(__file__).parent
A, B = np.array([[1.0, 2], [3, 1]]), np.array([[1.0, 0], [1, 1]])
TERMS = (
    b"# name: P1_0\n# type: scalar\n-4\n\n\n# name: P1_1\n# type: scalar\n3\n\n\n# name: P1_2\n# type: scalar\n1\n\n\n"
)


def read(content):
    return _read([(Path("file"), content)], None, "file")


def coefficients(content):
    (equation,) = read(content).equations
    return [dense(matrix).tolist() for _, matrix in sorted(equation.items())]


def saved(variables, **options):
    io.savemat(buffer := BytesIO(), variables, **options)
    return buffer.getvalue()


def row(*items):
    return np.fromiter(items, object).reshape(1, -1)


def string(text, length):
    return b"# name: note\n# type: string\n# elements: 1\n# length: %d\n%s\n\n\n" % (length, text)


@pytest.mark.parametrize("name", ["1.text", "1.v7"])
def test_a_workspace_with_everything(name):
    assert coefficients((HERE / "workspaces" / name).read_bytes()) == [A.tolist(), B.tolist()]


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_random_workspaces(tmp_path):
    subprocess.run(["octave-cli", "-qf", "--path", HERE, "--eval", 'workspaces(".", 40, 1)'], cwd=tmp_path, check=True)
    paths = [*tmp_path.iterdir()]
    assert len(paths) == 120
    for path in paths:
        assert coefficients(path.read_bytes()) == [[[1, 2], [3, int(path.stem)]], B.tolist()], path.name


@pytest.mark.parametrize("line_break", [b"\n", b"\r\n"])
def test_a_string_that_lost_its_carriage_returns_swallows_nothing(line_break):
    """For some numbers of lines, the old length ends just where a later variable does."""
    refused = 0
    for lines in range(1, 110):
        content = (string(b"line\n" * lines, 6 * lines) + TERMS).replace(b"\n", line_break)
        try:
            assert coefficients(content) == [[[-4]], [[3]], [[1]]]
        except mepops.MepopsError as error:
            assert "note does not end" in str(error)
            refused += 1
    assert 0 < refused < 15


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (
            b"# name: s\n# type: scalar struct\n# length: 4\n# name: i\n# type: new\n# name: v\n# type: bool\n1\n\n",
            "new",
        ),
        (b"# name: c\n# type: cell\n# rows: 1\n# columns: 1\n", "as many parts"),
        (b"# name: <cell-element>\n# type: scalar\n1\n\n\n", "outside its cell"),
        (b"# name: x\n# type: scalar\n1\n\n\n# type: scalar\n1\n\n\n", "without a name"),
    ],
)
def test_a_lost_place_is_noticed(start, cause):
    with pytest.raises(mepops.MepopsError, match=cause):
        read(start + TERMS)


@pytest.mark.parametrize("version", ["4", "5"])
def test_the_last_of_a_name_counts(version):
    later = saved({"A1": A}, format=version)[128 * (version == "5") :]
    assert coefficients(saved({"A1": 7 * B, "B1": B}, format=version) + later) == [A.tolist(), B.tolist()]


def test_a_matlab_string_is_passed_over():
    """It has flags, a name, the words MCOS and string, and a number that points into a nameless variable."""

    def element(kind, data):
        return pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)

    def numbers(name):
        return element(14, element(6, pack("=II", 13, 0)) + element(5, pack("=ii", 1, 1)) + name + element(6, bytes(4)))

    words = b"".join(element(1, word) for word in (b"title", b"MCOS", b"string"))
    opaque = element(14, element(6, pack("=II", 17, 0)) + words + numbers(element(1, b"")))
    content = saved({"A1": A, "B1": B})
    assert coefficients(content[:128] + opaque + content[128:] + numbers(element(1, b""))) == [A.tolist(), B.tolist()]
    with pytest.raises(mepops.MepopsError, match=r"holds title$"):
        read(content[:128] + opaque + numbers(element(1, b"")))


@pytest.mark.parametrize(
    "problem",
    [{"A1": A, "B1": B}, {"a1": A, "b1": B}, {"P1_0": A, "P1_1": B}, {"t": row(A, B)}, {"s": {"t": row(A, B)}}],
)
@pytest.mark.parametrize(
    "stray",
    [
        {"names": row("lambda", "mu")},
        {"p1": row("a", "b", "c")},
        {"sizes": row(3, 4)},
        {"mixed": row(A, "name")},
        {"A3": A},
        {"b2": np.ones(5)},
        {"options": {"a1": 1, "b1": 2}},
        {"options": {"B1": A}},
    ],
)
def test_stray_variables(problem, stray):
    assert coefficients(saved(problem | stray)) == [A.tolist(), B.tolist()]


def test_a_stray_capital_does_not_replace_a_small_letter():
    assert coefficients(saved({"a1": A, "b1": B, "A1": 5 * A})) == [A.tolist(), B.tolist()]


def test_a_whole_stray_does_not_hide_a_gap():
    with pytest.raises(mepops.MepopsError, match="lacks C2"):
        read(saved({name: A for name in ("A1", "B1", "C1", "A2", "B2")} | {"a1": 1, "b1": 2, "t": row(A, B)}))


def test_a_second_problem_is_mentioned():
    assert read(saved({"pair": row(A, B), "p": {"A1": B, "B1": A}})).remark.startswith(
        "pair is read as the problem, not p"
    )
    assert not read(saved({"pair": row(A, B), "names": row("a", "b")})).remark

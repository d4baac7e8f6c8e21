"""Files of kinds that are not read, told by their first bytes so that the refusal can name them."""

import re

from ..errors import InputError
from .variables import EXPORT, RESAVE

UNPACK = "Unpack it, and give the files in it"
TRIPLES = (
    "In Python, put its rows, columns and values into a scipy.sparse.coo_array, "
    "and save each matrix with scipy.sparse.save_npz, as A1.npz, B1.npz, ..."
)
KINDS = [
    (rb"(?s:.{257})ustar[\0 ]", "a tar archive", UNPACK),
    (rb"\xfd7zXZ\0|\x28\xb5\x2f\xfd|7z\xbc\xaf", "compressed by xz, Zstandard or 7-Zip", UNPACK),
    (rb"Octave-1-", "Octave's binary format", RESAVE),
    (
        rb"(\0{4})?\0\x12\x7b[\x4e\x50]",  # the class of a vector or a matrix, in 32 or 64 bits
        "PETSc's binary format",
        "Write each matrix with PETSc's viewer format ascii_matrixmarket, as A1.mtx, B1.mtx, ...",
    ),
    # The first record of a binary one has 24 or 48 bytes, and that length stands before and after it.
    (rb"(?s:(\x18\0\0\0|\0\0\0\x18).{24}\1|(\x30\0\0\0|\0\0\0\x30).{48}\2)", "Nastran's binary OP4 format", EXPORT),
    (rb"( +-?\d+){3} +[1-4][A-Za-z].{0,8} *1P,", "Nastran's OP4 format", EXPORT),
    (rb"(%.*\n)*%.*COMSOL", "a text export of COMSOL", TRIPLES),
    (
        rb"(?i:(\*\*.*\n)*\*(matrix|user element|heading))|( *-?\d+ *,){4} *-?\d*\.\d+[eE]",
        "a text export of Abaqus",
        TRIPLES,
    ),
]
NUMBERS = re.compile(rb"""^[ \t"]*[-+(]*\.?\d[-+\d.eEij,; \t"()]*$""", re.MULTILINE)  # a row of a table
READ = "neither a .mat file, Octave's text, Matrix Market, Harwell-Boeing, nor a .npz or .npy file"


def refusal(start: bytes) -> InputError:
    """The error for a file that begins so."""
    for mark, kind, advice in KINDS:
        if re.match(mark, start):
            return InputError(f"this is {kind}, which is not read. {advice}")
    if 0 not in start and NUMBERS.search(start):
        table = "a table of numbers, such as CSV, a list of entries or that of save -ascii"
        return InputError(f"this is {table}, and so {READ}. {EXPORT}")
    return InputError(f"this is {READ}. {EXPORT}")

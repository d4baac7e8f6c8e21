"""Stated limits. A request past one of them raises `LimitError` before anything large is allocated."""

from .errors import LimitError

MAX_PARAMETERS = 8  # of a problem; the solver stops earlier, at MAX_SUBPROBLEMS
MAX_DEGREE = 256  # in one variable; beyond it, powers overflow in regions of modest size
MAX_TERMS = 2**20  # product over the variables of (degree + 1)
MAX_DENSE_SIZE = 20_000  # rows; one complex LU takes 6.4 GB
MAX_SPARSE_SIZE = 20_000_000  # rows; a block of 16 vectors takes 5 GB
MAX_FUNCTION_ENTRIES = 50_000_000  # that a function's value stores; the first nine values take 7 GB
MAX_OPERATOR_SIZE = 4_000  # rows of a LinearOperator, which is made dense: 256 MB
MAX_RESIDUE_SIZE = 2_000  # columns of the residues in one cell, whose rank an SVD finds in a few seconds
MAX_UNREDUCED_SIZE = 1_500  # rows of an equation whose slices are solved whole: a minute each
SMALLEST_REGION = 1e-13  # radius over distance from the origin; a smaller one holds under 1000 doubles a side
LARGEST_REGION = 1e305  # distance from the origin; the ellipses round a wider one overflow
MAX_KRONECKER_SIZE = 8_000  # n_1 ... n_d of an explicit Kronecker matrix: 1 GB each
MAX_DENSE_ETA_SIZE = 4_000  # n_1 ... n_d; a dozen complex matrices of 256 MB
MAX_EIGENVALUES = 100_000  # in one region; hours of work
MAX_SUBPROBLEMS = 200_000  # nested slices of one cell; about an hour of work
MAX_SERIES = 1_000_000  # values of a time series
MAX_MOVING_AVERAGE = 3  # its order q is the number of parameters that are searched
MAX_OPERATIONS = 20_000  # in the formulas of one problem; one bound then takes a fifth of a second
MAX_FORMULA_ENTRIES = 4_000_000  # terms times entries of a matrix that is given entry by entry: 64 MB
MAX_PROVED_SIZE = 600  # n_1 + ... + n_d; a product of ball matrices then takes about half a minute
MAX_PROVED_DIGITS = 10_000  # Newton's method gains some 13 a step
PROOF_SECONDS = 60  # of counted work that a proof spends on the rest of the region, unless it is given a time
MAX_COLLOCATION = 5_000  # nodes of one equation; rounding grows like their fourth power
MAX_NODES = 50_000_000  # of one boundary rule
MAX_TENSOR_ENTRIES = 100_000_000  # k n_1 ... n_d at one boundary node: 1.6 GB


def require(value: float, limit: int, what: str, advice: str = "") -> None:
    """Refuse `value` if it is above `limit`."""
    if value > limit:
        raise LimitError(f"{what} is {value:,.0f}, above the limit of {limit:,}. {advice}".strip())


def require_few(eigenvalues: float) -> None:
    """Refuse a region that holds too many."""
    require(eigenvalues, MAX_EIGENVALUES, "the number of eigenvalues", "Choose a smaller region.")

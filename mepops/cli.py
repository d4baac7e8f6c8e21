"""``mepops demo`` and ``mepops solve``."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from . import __version__, gallery
from .contours import Contour, Polydisc, Polyellipse, RealBox
from .errors import IncompleteWarning, InputError, Interrupted, MepopsError
from .files import FORMATS, Report, read_problem
from .multibeyn import MultiBeyn
from .numerics.linalg import distances
from .problems import LinearMEP, Problem, operator_determinants
from .proofs.certify import certify, require_provable
from .questions import nearest
from .results.result import Result
from .results.saving import is_read_only, write_whole

COMPLETE, BAD_INPUT, INCOMPLETE, UNPROVED, INTERRUPTED = 0, 2, 3, 4, 130  # exit codes; Python itself uses 1 for a crash


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help")


def number(text: str) -> complex:
    """A number, with i or j for the imaginary unit."""
    return complex(re.sub("i$", "j", text.strip()))


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="mepops", description="All eigenvalues of a multiparameter problem in a region.")
    parser.add_argument("--version", action="version", version=f"mepops {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{demo,solve}")
    commands.add_parser("demo", help="solve a small problem and verify the answer").set_defaults(run=_demo)
    solve = commands.add_parser(
        "solve",
        help="solve a linear or polynomial problem from MATLAB, Octave, NumPy, Matrix Market or Harwell-Boeing files",
        epilog="Exit codes: 0 complete, 2 bad input, 3 incomplete, 4 not all proved, 130 interrupted.",
    )
    solve.set_defaults(run=_solve)
    add = solve.add_argument
    add(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="holds A1, B1, C1, A2, B2, C2 (and so on), a d x (d + 1) cell array, or P1, P2; or A1.mtx B1.mtx ...",
    )
    add(
        "--radius",
        type=float,
        nargs="+",
        metavar="R",
        help="search a polydisc: one radius, or one per parameter; may be inf",
    )
    add("--center", type=number, nargs="+", metavar="Z", help="its centre, such as 0.5 1-2i (default: the origin)")
    add("--aspect", type=float, nargs="+", metavar="B", help="make it a polyellipse: imaginary over real semi-axis")
    add("--box", type=float, nargs="+", metavar="X", help="search a real box instead: LOW HIGH for each parameter")
    add("--nearest", type=int, metavar="K", help="find the K eigenvalues nearest to --center instead")
    add("--scale", type=float, nargs="+", metavar="S", help="the unit of distance in each parameter; inf frees one")
    add("--singular", action="store_true", help="find the isolated eigenvalues of a singular problem")
    add("--certify", type=int, metavar="DIGITS", help="prove the list, and enclose each eigenvalue to so many digits")
    add(
        "--convention",
        choices=("atkinson", "sum"),
        help="of a linear problem: A x = z1 B x + z2 C x as in MultiParEig (default), or (A + z1 B + z2 C) x = 0",
    )
    add("--variable", metavar="NAME", help="the cell array or struct to use, if the file has several problems")
    add("--format", choices=FORMATS, help="default: by the output's suffix, or else a table")
    add("-o", "--output", type=Path, metavar="FILE", help="default: standard output")
    add("--seed", type=int, default=0)
    add("--jobs", type=int, default=1, help="workers; -1 for all cores")
    add("--max-cells", type=int, default=5000, help="the budget of cells")
    add("--max-seconds", type=float, metavar="S", help="end soon after this time, with what is confirmed by then")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    # The blank keeps argparse from taking -1e-3 or -1+2i for an option.
    words = [
        f" {w}" if re.match(r"-([\d.]|[Ii]nf$)", w) else w for w in (sys.argv[1:] if arguments is None else arguments)
    ]
    try:
        options = _parser().parse_args(words)
        return int(options.run(options))
    except MepopsError as error:
        _say(str(error))
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED


def _say(message: str) -> None:
    print("mepops:", " ".join(message.split()), file=sys.stderr)


def _show(content: bytes) -> None:
    try:
        sys.stdout.write(content.decode())
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _demo(options: argparse.Namespace) -> int:
    problem, contour = gallery.random_linear((6, 6))
    assert isinstance(problem, LinearMEP)
    result = MultiBeyn(problem, contour).run()
    reference = operator_determinants(problem)
    inside = reference[contour.contains(reference)]
    gap = distances(inside, result.eigenvalues).min(axis=1).max()
    _show(
        f"Two equations (A + z1 B + z2 C) v = 0 with random 6 x 6 matrices, in |z1| <= 1 and |z2| <= 1:\n\n{result}\n\n"
        f"Time: {result.diagnostics.seconds:.2f} s. Operator determinants put {len(inside)} of all "
        f"{len(reference)} eigenvalues there; the largest difference is {gap:.0e}.\n".encode()
    )
    return COMPLETE if result.complete and len(inside) == len(result) else INCOMPLETE


def _solve(options: argparse.Namespace) -> int:
    kind = _format(options)
    stated = read_problem(options.files, options.variable)
    problem, convention = stated.problem(options.convention)
    for remark in stated.remark.splitlines():
        _say(remark)
    if options.certify is not None:
        require_provable(problem, options.certify)
    result, code = _answer(options, problem)
    proof = None
    try:
        if options.certify is not None and code != INTERRUPTED:
            proof = certify(problem, result, options.certify, n_jobs=options.jobs, max_seconds=options.max_seconds)
    except KeyboardInterrupt:  # the result is still worth having
        code = INTERRUPTED
    _write(Report(result, convention, proof), kind, options.output)
    if options.output is not None or kind == "csv":
        _say(f"{len(result)} eigenvalues of {convention}")
    if code == INCOMPLETE:
        _say(f"INCOMPLETE: {result.diagnostics.reason}. Try a smaller region, another --seed or a larger budget.")
    if proof and not proof.exhaustive:
        _say(f"the proof is not exhaustive: {len(proof.undecided)} boxes of the region are undecided.")
    if proof and not proof.proved.all():
        _say(f"{(~proof.proved).sum()} of {len(result)} eigenvalues are not proved. A multiple one cannot be.")
        return code or UNPROVED
    return code


def _answer(options: argparse.Namespace, problem: Problem) -> tuple[Result, int]:
    """The result and its exit code."""
    settings = {"seed": options.seed, "n_jobs": options.jobs, "singular": options.singular}
    settings |= {"max_cells": options.max_cells, "max_seconds": options.max_seconds}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IncompleteWarning)
        try:
            if options.nearest is None:
                result = MultiBeyn(problem, _region(options, problem.dimension), **settings).run()
            elif options.radius or options.box or options.aspect:
                raise InputError("--nearest needs no region: give only --center and --scale")
            else:
                target = _center(options, problem.dimension)
                result = nearest(problem, target, options.nearest, scale=options.scale or 1, **settings)
        except Interrupted as stop:
            return stop.result, INTERRUPTED
    return result, COMPLETE if result.complete else INCOMPLETE


def _write(report: Report, kind: str, output: Path | None) -> None:
    if output is None:
        _show(report.render(kind))
        return
    try:
        write_whole(report.render(kind), output)
    except OSError as error:
        _show(report.render("json"))
        raise InputError(f"{output}: {error.strerror}. The result went to standard output instead.") from None


def _format(options: argparse.Namespace) -> str:
    """The output's format. What would stop it from being written is refused before the work."""
    output = options.output
    suffix = output.suffix[1:].lower() if output else ""
    kind = options.format or (suffix if suffix in FORMATS else "table")
    if kind == "npz" and options.certify is not None:
        raise InputError("a .npz file holds no proof. Choose another format")
    if output is None:
        if kind in ("mat", "npz"):
            raise InputError(f"--format {kind} needs --output")
    elif output.is_dir() or not output.parent.is_dir():
        raise InputError(f"{output}: " + ("it is a directory" if output.is_dir() else "its directory does not exist"))
    elif is_read_only(output):
        raise InputError(f"{output}: the file is read-only")
    elif output.is_file() and any(file.exists() and output.samefile(file) for file in options.files):
        raise InputError(f"{output}: the output would overwrite the problem")
    return str(kind)


def _region(options: argparse.Namespace, dimension: int) -> Contour:
    if options.scale:
        raise InputError("--scale belongs to --nearest")
    if (options.box is None) == (options.radius is None) or (options.box and (options.center or options.aspect)):
        raise InputError(
            "give the region either by --radius, with --center and --aspect if needed, or by --box, or use --nearest"
        )
    if options.box:
        if len(options.box) != 2 * dimension:
            raise InputError(f"--box needs LOW HIGH for each of {dimension} parameters, not {len(options.box)} numbers")
        return RealBox(list(zip(options.box[::2], options.box[1::2], strict=True)))
    center = _center(options, dimension)
    return Polyellipse(center, options.radius, options.aspect) if options.aspect else Polydisc(center, options.radius)


def _center(options: argparse.Namespace, dimension: int) -> list[complex]:
    center = options.center or [0j] * dimension
    if len(center) != dimension:
        raise InputError(f"--center needs {dimension} numbers, one per parameter, not {len(center)}")
    return center

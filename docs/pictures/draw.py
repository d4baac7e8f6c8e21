"""Draw the manual's pictures: python docs/pictures/draw.py."""

import re
import runpy
from pathlib import Path

import numpy as np
from matplotlib import pyplot

from mepops import MultiBeyn, applications, gallery, plotting


def save(name: str, ax: pyplot.Axes, width: float = 6, height: float = 3.6) -> None:
    """Write one picture beside this script."""
    ax.figure.set_size_inches(width, height)
    ax.figure.savefig(Path(__file__).with_name(f"{name}.png"), dpi=90)


def run(page: Path) -> None:
    """Run the code on a page, which leaves its picture as the current figure."""
    exec("".join(re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)), {})


result = MultiBeyn(*gallery.random_linear((10, 10))).run()
left, right = pyplot.subplots(1, 2, layout="constrained")[1]
plotting.plot_eigenvalues(result, left)
save("eigenvalues", plotting.plot_singular_values(result, right), 8)
save("mathieu", plotting.plot_eigenvalues(MultiBeyn(*gallery.mathieu()).run()))
save("eigenfunctions", plotting.plot_eigenfunctions(gallery.airy_system().mode((30, 40))), 8)
a0, a1, a2 = gallery.DELAY_MATRICES
sweep = applications.critical_delays(a0, [a1, a2], [None, np.linspace(1, 3, 61)], (0, 6))
save("delays", plotting.plot_delays(sweep))
save("arma", plotting.plot_arma(applications.fit_arma(gallery.SHORT_SERIES)))

root = Path(__file__).parents[2]
pyplot.switch_backend("agg")
for name, width in {"membrane": 9, "lamb_plate": 7, "wing": 6, "root_locus": 6, "chatter": 6}.items():
    runpy.run_path(str(root / "examples" / f"{name}.py"))
    save(name, pyplot.gca(), width)
for page, name in {"tutorial": "drum", "finite-elements": "room"}.items():
    run(root / "docs" / f"{page}.md")
    save(name, pyplot.gca(), 9)
for guide in sorted((root / "docs" / "guides").glob("*.md")):
    run(guide)
    save(guide.stem.replace("-", "_"), pyplot.gca(), *pyplot.gcf().get_size_inches())

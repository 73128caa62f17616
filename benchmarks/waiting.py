"""The default calls that users wait for, beside an earlier release, in one run on one core.

    python benchmarks/waiting.py [runs] [critical] [steering] [rates] [--release 1aad6ab]

The release is taken from this repository's history. Each group of calls runs in a new process, so
its time includes the import. Times are of the processor. The real cells are those of
FEMPOL_SAMPLES.
"""

from timing import target  # isort: skip

import argparse
import compileall
import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
# The code was tuned on the first four of these six outlines, and on none of the other cells.
OUTLINES = "outlines/osteosarcoma_[0-9]*.txt"
OTHERS = [
    ("outlines/osteosarcoma_DERIVED_cp_outlines.txt", "::2"),
    ("masks/cellculture_cp_masks.png", "20::80"),
]
PRELUDE = """
import json, time, warnings
import fempol
from fempol import Cell, Ellipse, Model, critical_mass, read_cell, read_cells, simulate
warnings.simplefilter("ignore")
def least_time(call):
    times = []
    for _ in range(7):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)
"""


def called(tree, code):
    """What the code leaves in `answer` with the package in this tree, and the seconds it takes."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    script = f"{PRELUDE}\n{code}\nprint(json.dumps(answer))"
    environment = os.environ | {"PYTHONPATH": str(tree)}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tree, env=environment)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return json.loads(printed), seconds


def compared(release, name, code):
    """The seconds that the code takes with the release and with this tree."""
    (old, before), (new, now) = called(release, code), called(ROOT, code)
    print(f"{name:16} {before:6.1f} s -> {now:5.1f} s   {old} -> {new}", flush=True)
    return before, now


def on_real_cells(release, call, least):
    """Each group of cells runs in one process, with `call` as the expression for one `cell`."""
    folder = Path(os.environ["FEMPOL_SAMPLES"])
    singles = [f"read_cell({str(path)!r})" for path in sorted(folder.glob(OUTLINES))]
    others = [
        f"*list(read_cells({str(folder / name)!r}).values())[{part}]" for name, part in OTHERS
    ]
    total = 0
    for name, cells in (
        ("tuned on", singles[:4]),
        ("the other two", singles[4:]),
        ("more", others),
    ):
        code = f"answer = [{call} for cell in map(Cell.normalised, [{', '.join(cells)}])]"
        before, now = compared(release, name, code)
        target(f"times as fast, on the cells {name}", before / now, at_least=least)
        total += np.array([before, now])
    target("times as fast, on all", total[0] / total[1], at_least=least)


def runs(release):
    on_real_cells(release, "simulate(cell, Model(), mass=30, t_end=60).converged", least=3)


def critical(release):
    on_real_cells(release, "str(critical_mass(cell, Model()))", least=3)


def steering(release):
    code = """
model = Model(signal="1 + 0.02*x", membrane_diffusion=0.1)
result = simulate(Cell.annulus(), model, mass=35, t_end=20_000)
answer = [result.converged, round(result.cap_angle[-1], 3)]"""
    before, now = compared(release, "steered cap", code)
    target("times as fast", before / now, at_least=5)


def rates(release):
    """The solver alone, on a given mesh: constant rates beside the release and a formula."""
    code = """
mesh = Cell(Ellipse(3, 2)).mesh({size})
answer = least_time(lambda: simulate(mesh, Model({rate}), mass=30, t_end=10, order={order}))"""
    for size, order in ((0.3, 1), (0.1, 1), (0.6, 4)):
        rivals = (release, ""), (ROOT, ""), (ROOT, "k_on='1.2*(1 - mu/8)'")
        turns = [
            [
                called(tree, code.format(size=size, order=order, rate=rate))[0]
                for tree, rate in rivals
            ]
            for _ in range(3)
        ]
        old, new, formula = map(min, zip(*turns, strict=True))
        target(f"size {size}, order {order}: time over the release's", new / old, at_most=1)
        target(f"size {size}, order {order}: a formula over a constant", formula / new, at_most=2)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (runs, critical, steering, rates)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--release", default="1aad6ab", help="a commit; the default is 0.2.0")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.tar")
        command = ["git", "archive", "-o", archive, options.release, "fempol"]
        subprocess.run(command, cwd=ROOT, check=True)
        with tarfile.open(archive) as files:
            files.extractall(folder, filter="data")
        for tree in (folder, ROOT):
            compileall.compile_dir(Path(tree, "fempol"), quiet=1)
        for name in options.parts:
            parts[name](folder)

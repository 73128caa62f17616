"""Long studies, case by case. Each case's outcome is kept on disk, so none is run twice."""

import argparse
import json
import time
from pathlib import Path


def study_arguments(description, parts):
    """The parts to run, the folder for the outcomes, and how many cases of each part to run."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--keep", type=Path, help="a folder that keeps each case's outcome")
    parser.add_argument("--cases", type=int, help="run only the first so many of each part")
    return parser.parse_args()


def kept(folder, name, compute):
    """What `compute` returns, which must suit JSON. It is read from `folder` if it is there."""
    path = folder and folder / f"{name}.json"
    if path and path.exists():
        return json.loads(path.read_text())
    outcome = compute()
    if path:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(outcome))
    return outcome


def timed(call, *arguments, **options):
    """What the call returns, and the processor's seconds."""
    start = time.process_time()
    return call(*arguments, **options), time.process_time() - start


def answers(result, seconds=0):
    """What a study keeps of a run."""
    return {
        "polarisation_time": result.polarisation_time,
        "cap_position": result.cap_position[-1].tolist(),
        "cap_share": float(result.cap_share[-1]),
        "membrane_mass": float(result.membrane_mass[-1]),
        "has_cap": bool(result.polarised or result.caps()),
        "errors": result.errors,
        "converged": result.converged,
        "nodes": len(result.points),
        "order": result.order,
        "seconds": seconds,
    }


def bars_off(run, truth):
    """By how many of its bars each answer of a run is off the truth."""
    off = {}
    for name, bar in run["errors"].items():
        mine, true = run[name], truth[name]
        if name == "cap_position":
            apart = sum((a - b) ** 2 for a, b in zip(mine, true, strict=True)) ** 0.5
            apart *= run["has_cap"]
        elif mine is None or true is None:
            apart = 0 if mine is true else float("inf")
        else:
            apart = abs(mine - true)
        off[name] = 0 if not apart or bar == float("inf") else apart / bar if bar else float("inf")
    return off


def line(name, run, off):
    """One case, as a line of a study's output."""
    verdict = "converged" if run["converged"] else "NOT converged"
    return (
        f"{name:18} {verdict:13} {run['nodes']:6} nodes of order {run['order']}, "
        f"{run['seconds']:5.1f} s, off by {' '.join(f'{each:.2f}' for each in off.values())} bars"
    )

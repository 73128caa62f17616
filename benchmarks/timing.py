"""What the benchmarks share. Importing it first keeps every library on one core."""

import os

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))

import math
import time
from pathlib import Path

IMAGES = Path(__file__).parents[1] / "docs/images"


def best_of(repeats, *calls, patience=math.inf):
    """Each call's answer and least time. They take turns, so a busy spell slows them alike.

    A call that takes over `patience` seconds is not repeated.
    """
    answers, seconds = [None] * len(calls), [math.inf] * len(calls)
    for turn in range(repeats):
        for i, call in enumerate(calls):
            if not turn or seconds[i] < patience:
                start = time.perf_counter()
                answers[i] = call()
                seconds[i] = min(seconds[i], time.perf_counter() - start)
    return list(zip(answers, seconds, strict=True))


def target(name, measured, at_least=-math.inf, at_most=math.inf):
    bound = f"≥ {at_least:g}" if at_most == math.inf else f"≤ {at_most:g}"
    verdict = "met" if at_least <= measured <= at_most else "MISSED"
    print(f"=> {name}: {measured:.3g} (target {bound}, {verdict})", flush=True)

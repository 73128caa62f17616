"""Races writers, kills sweeps, and measures what a sweep itself costs for each case.

It needs psutil, and a system with signals. The exit status is 1 if a target is missed.
"""

import os

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))

import argparse
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil

import fempol

SWEEP = [sys.executable, "-m", "fempol", "sweep", "--workers", "2", "--size", "0.15"]
SWEEP += ["--vary", "mass=20,30,40", "--vary", "seed=0,1,2,3", "--t-end", "30", "-o"]


def write(folder, mass, start):
    mesh = fempol.strip(2, 4, 0.4)
    start.wait()
    try:
        return np.array(fempol.simulate(mesh, fempol.Model(), mass=mass, t_end=1, output=folder).mu)
    except (fempol.InputError, fempol.SolverError) as error:
        return str(error)


def verdict(folder, ends):
    won = [end for end in ends if not isinstance(end, str)]
    refusals = [end for end in ends if isinstance(end, str)]
    try:
        stored = fempol.load(folder)
    except fempol.InputError:
        return "unreadable"
    if len(won) != 1:
        return f"{len(won)} winners"
    if not np.array_equal(stored.mu, won[0]) or stored.mass_drift > 1e-9:
        return "mixed"
    clear = "another process is writing" in refusals[0] or "already holds a run" in refusals[0]
    return "sound" if clear else "refused unclearly"


def races(root):
    """Two processes start together, 100 times on an empty folder and 100 times on a new one."""
    context, verdicts = get_context("spawn"), Counter()
    with context.Manager() as manager, ProcessPoolExecutor(2, context) as pool:
        start = manager.Barrier(2)
        for number in range(200):
            folder = root / str(number)
            if number % 2:
                folder.mkdir()
            ends = list(pool.map(write, [folder] * 2, (1, 2), [start] * 2))
            verdicts[verdict(folder, ends)] += 1
    print(dict(verdicts))
    return set(verdicts) == {"sound"}


def group(leader):
    """The living processes that a sweep started, orphans included."""
    members = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if os.getpgid(process.pid) == leader and process.status() != psutil.STATUS_ZOMBIE:
                members.append(process)
    return members


def kills(root):
    """The sweep's own process is killed at several moments, and then it is called again."""
    moments = {
        "its folder": lambda folder, _: folder.exists(),
        "its workers' start": lambda _, pid: len(group(pid)) > 3,
        "the first run": lambda folder, _: any(folder.glob("runs/*")),
        "3 rows": lambda folder, _: len(list(folder.glob("rows/*.json"))) >= 3,
        "9 rows": lambda folder, _: len(list(folder.glob("rows/*.json"))) >= 9,
    }
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    subprocess.run([*SWEEP, root / "whole"], check=True, **quiet)
    table, sound = (root / "whole" / "summary.csv").read_bytes(), True
    for how in (signal.SIGTERM, signal.SIGKILL):
        for number, (moment, reached) in enumerate(moments.items()):
            folder = root / f"{how.name}-{number}"
            with subprocess.Popen([*SWEEP, folder], process_group=0, **quiet) as sweep:
                while sweep.poll() is None and not reached(folder, sweep.pid):
                    time.sleep(0.005)
                sweep.send_signal(how)
            start = time.monotonic()
            while (left := group(sweep.pid)) and time.monotonic() < start + 5:
                time.sleep(0.02)
            seconds = time.monotonic() - start
            subprocess.run([*SWEEP, folder], **quiet)
            for process in left:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            same = (folder / "summary.csv").read_bytes() == table
            print(f"{how.name} at {moment}: {len(left)} left after {seconds:.1f} s; same: {same}")
            sound &= same and not left and sweep.returncode == -how
    return sound


class Idle(ThreadPoolExecutor):
    """Gives each case the same row after a pause, so that only the sweep itself takes work."""

    def __init__(self, row):
        super().__init__(1)
        self.row = row

    def submit(self, *_):
        return super().submit(lambda: time.sleep(0.004) or self.row)


def overhead(root):
    """Processor time for each case, beyond that of a sweep of one, which draws a picture too."""
    case = {"mesh": {"size": 0.5}, "run": {"t_end": 1}}
    [row] = fempol.sweep(case, root / "real")
    seconds = dict.fromkeys((1, 500, 5000), np.inf)
    for repeat in range(3):
        for count in seconds:
            varied, folder = {"sweep": {"seed": range(count)}}, root / f"{count}-{repeat}"
            start = time.process_time()
            with Idle(row) as executor:
                fempol.sweep(case | varied, folder, executor=executor, progress=False)
            seconds[count] = min(seconds[count], time.process_time() - start)
    few, many = ((seconds[count] - seconds[1]) / (count - 1) for count in (500, 5000))
    print(f"{1e3 * few:.2f} ms a case at 500, {1e3 * many:.2f} ms at 5,000: ratio {many / few:.2f}")
    return 1 / 1.5 <= many / few <= 1.5


def main():
    parts = {part.__name__: part for part in (races, kills, overhead)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    missed = []
    for name in parser.parse_args().only:
        print(f"\n{name}")
        with tempfile.TemporaryDirectory() as root:
            if not parts[name](Path(root)):
                missed.append(name)
    print(f"\nMissed: {', '.join(missed) or 'none'}")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())

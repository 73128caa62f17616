"""The time and the memory that reading a film takes, against its length.

Each film has frames of 1024 × 1024 pixels with one moving disc, and is read in a process of its
own. Run it as `python benchmarks/long_film.py`.
"""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile

from fempol.readers.films import FilmFile

SIDE = 1024


def write(path: Path, count: int) -> None:
    y, x = np.ogrid[:SIDE, :SIDE]
    frames = (np.hypot(x - 100 - k / 5, y - 120 - 20 * np.sin(k / 30)) < 35 for k in range(count))
    pages = (frame.astype("u2") for frame in frames)
    tifffile.imwrite(path, pages, shape=(count, SIDE, SIDE), dtype="u2", compression="zstd")


def usage(start: float) -> str:
    # Linux's peak for this process alone; ru_maxrss would start from that of its parent.
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1e3
    return f"{time.process_time() - start:.1f} s, {peak:.0f} MB"


def read(path: str) -> None:
    start, file = time.process_time(), FilmFile(path, interval=5, t=None)
    tracks = file.follow([])
    followed = usage(start)
    film, _ = file.film(tracks)
    print(f"| {len(film.t)} | {followed} | {usage(start)} |")


if __name__ == "__main__" and len(sys.argv) > 1:
    read(sys.argv[1])
elif __name__ == "__main__":
    print("| frames | until the cell is tracked | until its `MovingCell` is made |", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        for count in (50, 500):
            write(path := Path(folder, f"{count}.tif"), count)
            subprocess.run([sys.executable, __file__, path], check=True)

"""Damages small files of every format at random, and checks how their reading ends.

A damaged file must be read or end in `InputError`, quickly and under a cap on memory. The script
prints a line for each that does not, keeps those files in `--keep`, and then exits with status 1.
The tests run a short sample. It needs a POSIX system, for its limits on time and memory.
"""

import argparse
import gzip
import io
import logging
import random
import re
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from contextlib import redirect_stderr
from pathlib import Path

import meshio
import numpy as np
import openpyxl
import psutil
import trimesh
from roifile import ImagejRoi

import fempol
from fempol.readers import holds_mesh

SECONDS, MEGABYTES = 3, 300  # of CPU time, and of memory beyond what the sound files needed
FIXTURES = Path(__file__).parents[1] / "tests" / "readers" / "faults"
SUFFIXES = (".csv", ".txt", ".snQP", ".geojson", ".json", ".roi", ".msh", ".mesh", ".vtk", ".vtu")
OUTCOMES = ("read", "refused", "refused at the cap", "failed")
MESHES = "meshb inp nas avs vol dat post mdpa su2 xml xdmf ugrid wkt"
EXTREMES = "0 -1 1 nan inf 1e308 -1e308 1e-320 99999999 2147483647 4000000000 1" + "0" * 30
NUMBER = re.compile(rb"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")


def sound_files(folder):
    """Writes files with the libraries that users write theirs with, and adds the fixtures."""
    ball = trimesh.creation.icosphere(1, 2.5)
    for name in ("a.stl", "a.ply", "a.off", "a.obj"):
        ball.export(folder / name)
    ball.export(folder / "text.stl", "stl_ascii")
    ball.export(folder / "text.ply", encoding="ascii")
    points = np.array([[0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0], [3, 1, 0.0]])
    blocks = [("triangle", np.array([[1, 4, 2], [0, 1, 2], [0, 2, 3]], "i4"))]
    with redirect_stderr(io.StringIO()):
        for suffix in MESHES.split():
            size = 2 if suffix in ("su2", "xml") else 3
            options = {"data_format": "XML"} if suffix == "xdmf" else {}
            meshio.write(folder / f"a.{suffix}", meshio.Mesh(points[:, :size], blocks), **options)
        for version in ("2.2", "4.0", "4.1"):
            meshio.gmsh.write(folder / f"{version}.msh", meshio.Mesh(points, blocks), version)
        mixed = [("triangle", blocks[0][1][:1]), ("quad", np.array([[0, 1, 2, 3]], "i4"))]
        meshio.write_points_cells(folder / "mixed.ply", points, mixed)

    ring = 20 + 9 * np.exp(0.5j * np.arange(12)).view(float).reshape(-1, 2)
    with zipfile.ZipFile(folder / "RoiSet.zip", "w") as archive:
        for t in range(3):
            archive.writestr(f"{t}.roi", ImagejRoi.frompoints(ring + t, t=t).tobytes())
    book = openpyxl.Workbook()
    for row in [["frame", "x", "y"], *([t, *point] for t in (1, 2) for point in ring.tolist())]:
        book.active.append(row)
    book.save(folder / "a.xlsx")
    (folder / "a.csv.gz").write_bytes(gzip.compress((FIXTURES / "timepoint.csv").read_bytes()))
    fixtures = [path for path in FIXTURES.iterdir() if path.suffix in SUFFIXES]
    return sorted([*folder.iterdir(), *(p for p in fixtures if p.name != "expected.json")])


def damaged(data, rng):
    """The bytes with one fault: cut short, overwritten, with a wild number, or a line changed."""
    if data.startswith(b"PK") and rng.random() < 0.8:  # within a zip, past its checksums
        with (
            zipfile.ZipFile(io.BytesIO(data)) as old,
            zipfile.ZipFile(out := io.BytesIO(), "w") as new,
        ):
            chosen = rng.choice([n for n in old.namelist() if "sheet" in n or ".roi" in n])
            for name in old.namelist():
                new.writestr(
                    name, damaged(old.read(name), rng) if name == chosen else old.read(name)
                )
        return out.getvalue()
    # Headers matter most, so half of the faults lie in the first 200 bytes.
    at = rng.randrange(min(len(data), 200) if rng.random() < 0.5 else len(data))
    match rng.randrange(6):
        case 0:
            return data[:at]
        case 1:
            return data[:at] + rng.randbytes(count := rng.choice((1, 4))) + data[at + count :]
        case 2:
            return (
                data[:at] + rng.choice((b"\xff\xff\xff\x7f", b"\x7f\xff", b"\0\0")) + data[at:][2:]
            )
        case 3 | 4 if number := NUMBER.search(data, at):
            wild = rng.choice(EXTREMES.split()).encode()
            return data[: number.start()] + wild + data[number.end() :]
    lines = data.split(b"\n")
    k = data.count(b"\n", 0, at)
    return b"\n".join(lines[:k] + rng.choice(([], [b""], lines[k : k + 1] * 2)) + lines[k + 1 :])


def read(path):
    """Reads the file as the command would, and says how that ended."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            (fempol.read_mesh if holds_mesh(path) else fempol.read_cells)(path)
            outcome = "read"
        except fempol.InputError as error:
            outcome = "refused at the cap" if "memory ran out" in str(error) else "refused"
    for each in said:
        if each.category is RuntimeWarning:
            raise RuntimeWarning(f"{each.message} at {each.filename}:{each.lineno}")
    return outcome


class Overtime(BaseException):
    """Not an `Exception`, which the readers would turn into a refusal."""


def overtime(*_):
    raise Overtime


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=400, help="damaged copies of each file")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="only files whose names contain this")
    parser.add_argument("--keep", type=Path, default=Path("damaged"), help="a folder")
    options = parser.parse_args()

    logging.getLogger("roifile").setLevel(logging.CRITICAL)
    outcomes, slowest = Counter(), 0.0
    with tempfile.TemporaryDirectory() as sound, tempfile.TemporaryDirectory() as scratch:
        files = [path for path in sound_files(Path(sound)) if options.only in path.name]
        for path in files:  # which also loads every library
            read(path)
        cap = psutil.Process().memory_info().vms + MEGABYTES * 10**6
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        signal.signal(signal.SIGPROF, overtime)
        for original, k in ((path, k) for path in files for k in range(options.count)):
            rng = random.Random(f"{options.seed} {original.name} {k}")
            path = Path(scratch, f"{k}-{original.name}")
            path.write_bytes(damaged(original.read_bytes(), rng))
            start = time.process_time()
            try:
                signal.setitimer(signal.ITIMER_PROF, SECONDS)
                outcomes[read(path)] += 1
            except (Exception, Overtime) as error:
                outcomes["failed"] += 1
                place = traceback.extract_tb(error.__traceback__)[-1]
                print(f"{path.name}: {error!r:.200} at {place.filename}:{place.lineno}")
                options.keep.mkdir(exist_ok=True)
                (options.keep / path.name).write_bytes(path.read_bytes())
            finally:
                signal.setitimer(signal.ITIMER_PROF, 0)
            slowest = max(slowest, time.process_time() - start)
            path.unlink()
    counts = ", ".join(f"{outcomes[name]} {name}" for name in OUTCOMES)
    print(f"{outcomes.total()} damaged copies of {len(files)} files: {counts}")
    print(f"The slowest took {slowest:.2f} s.")
    return bool(outcomes["failed"])


if __name__ == "__main__":
    sys.exit(main())

"""How the time to read a file grows with its size.

    python benchmarks/reading.py

Each file is read at a quarter of its size and in full. A ratio of 4 is growth in proportion.
"""

import json
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from PIL import Image

import fempol


def features(path: Path, count: int) -> None:
    square = np.array([[0, 0], [8, 0], [8, 8], [0, 8], [0, 0]])
    rings = (square + 10 * np.array(divmod(k, 100)) for k in range(count))
    each = [
        {"geometry": {"type": "Polygon", "coordinates": [r.tolist()]}, "properties": {"name": "a"}}
        for r in rings
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": each}))


def mask(path: Path, count: int) -> None:
    disc = np.hypot(*np.mgrid[-12:12, -12:12]) < 10
    labels = np.arange(1, count + 1, dtype="u2").reshape(-1, 50)
    Image.fromarray(np.kron(labels, disc)).save(path)


def noise(path: Path, count: int, columns: int = 2, header: str = "x,y") -> None:
    numbers = np.random.default_rng(0).uniform(0, 1000, (count, columns))
    np.savetxt(path, numbers, "%.3f", ",", header=header, comments="")


def unnamed(path: Path, count: int) -> None:
    noise(path, count, 5, "a,b,c,d,e")


def many_cells(path: Path, count: int) -> None:
    ring = 9 * np.exp(2j * np.pi * np.arange(25) / 25)
    z = (30 * np.arange(count // 25)[:, None] + ring).ravel()
    rows = (f'"c{k // 25}";{p.real:.2f};{p.imag:.2f};ok' for k, p in enumerate(z.tolist()))
    path.write_text("cell_id;x;y;note\n" + "\n".join(rows).replace(".", ","))


CASES: list[tuple[str, str, Callable[[Path, int], None], int, Callable[[Path], object]]] = [
    ("features with one name, all read", "a.geojson", features, 8000, fempol.read_cells),
    ("cells of a mask, all read", "a.png", mask, 5000, fempol.read_cells),
    ("rows of noise, refused", "a.csv", noise, 1_000_000, fempol.read_cell),
    ("rows without x and y, refused", "a.csv", unnamed, 1_000_000, fempol.read_cell),
    (
        "rows of many cells, refused without a label",
        "a.csv",
        many_cells,
        1_000_000,
        fempol.read_cell,
    ),
]


def seconds(read: Callable[[Path], object], path: Path) -> float:
    start = time.process_time()
    with suppress(fempol.InputError), warnings.catch_warnings(action="ignore"):
        read(path)
    return time.process_time() - start


def main() -> None:
    print(f"{'':56}{'quarter':>9}{'full':>9}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        for title, name, write, count, read in CASES:
            times = []
            for size in (100, count // 4, count):  # the first only loads the libraries
                write(path := Path(folder, name), size)
                times.append(seconds(read, path))
            _, quarter, full = times
            print(f"{count:>9,} {title:46}{quarter:7.2f} s{full:7.2f} s{full / quarter:7.1f}")


if __name__ == "__main__":
    main()

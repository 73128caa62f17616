"""Headers that claim too much, damaged files, and films that are larger than the memory."""

import struct
import tracemalloc
import zlib
from contextlib import contextmanager, suppress

import numpy as np
import pytest
import tifffile
from PIL import Image

from fempol import InputError, read_film
from fempol.readers import CellFile
from fempol.readers.images import raster

Y, X = np.mgrid[:24, :32]
FILM = np.array([np.hypot(X - 13 - k, Y - 12) < 8 for k in range(5)], "u1")


@contextmanager
def at_most(megabytes):
    CellFile(FILM[0]).cell("1")  # which imports what reading needs
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < 1e6 * megabytes
    finally:
        tracemalloc.stop()


def claiming(path, tags=None, text=(), **options):
    """A TIFF with some tags, or a part of its description, overwritten."""
    tifffile.imwrite(path, FILM if text else FILM[0], **options)
    with tifffile.TiffFile(path, mode="r+") as file:
        description = {"ImageDescription": file.pages[0].description.replace(*text)} if text else {}
        for name, value in ((tags or {}) | description).items():
            file.pages[0].tags[name].overwrite(value)


def png(path, side=60_000):
    Image.fromarray(FILM[0]).save(path, "PNG")
    data = path.read_bytes()
    header = b"IHDR" + struct.pack(">II", side, side) + data[24:29]
    path.write_bytes(data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:])


def npy(path, shape, whole=True):
    with path.open("wb") as file:
        facts = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, facts)
        file.truncate(file.tell() + 8 * (np.prod(shape) if whole else 9))  # a sparse file


TYX = {"metadata": {"axes": "TYX"}}
CLAIMS = {
    "a wide TIFF": lambda at: claiming(at, {"ImageWidth": 2_000_000_000}, metadata=None),
    "a tall TIFF": lambda at: claiming(at, {"ImageLength": 4_000_000}, compression="zlib"),
    "OME's frames": lambda at: claiming(
        at, text=('SizeT="5"', 'SizeT="900000000"'), ome=True, **TYX
    ),
    "ImageJ's frames": lambda at: claiming(at, text=("=5", "=900000000"), imagej=True, **TYX),
    "a large tile": lambda at: claiming(at, {"TileWidth": 2**30}, tile=(32, 32)),
    "a PNG": png,
    "a short PNG": lambda at: png(at, 12_000),
    "a large mask": lambda at: npy(at, (13_000, 13_000)),
    "a large table": lambda at: npy(at, (50_000_000, 2)),
    "a large stack": lambda at: npy(at, (200, 1000, 1000)),
    "a short .npy": lambda at: npy(at, (9_000, 9_000), whole=False),
}


@pytest.mark.parametrize("name", CLAIMS)
def test_a_claim_is_checked_before_anything_is_allocated(tmp_path, name):
    CLAIMS[name](tmp_path / "file")
    with at_most(30), pytest.raises(InputError, match=r"limit|truncated"):
        CellFile(tmp_path / "file", spacing=(1, 1, 1) if "stack" in name else None)


WRITERS = {
    "a.tif": lambda at: tifffile.imwrite(at, FILM, imagej=True, **TYX),
    "a.ome.tif": lambda at: tifffile.imwrite(at, FILM, compression="zlib", **TYX),
    "shaped.tif": lambda at: tifffile.imwrite(at, FILM, compression="lzw", **TYX),
    "a.png": lambda at: Image.fromarray(FILM[0]).save(at),
    "a.npy": lambda at: np.save(at, FILM[0]),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    path, random = tmp_path / name, np.random.default_rng(26)
    WRITERS[name](path)
    sound, refused = np.fromfile(path, "u1"), 0
    for _ in range(25):
        data = sound[
            : random.choice([len(sound), random.integers(8, len(sound))], p=[0.8, 0.2])
        ].copy()
        data[random.integers(0, min(len(data), 400), 3)] = random.integers(0, 256, 3)
        data.tofile(path)
        refused += 1
        with suppress(InputError):
            refused -= bool(CellFile(path).labels)
    assert refused


def test_a_strip_that_would_crash_the_lzw_decoder(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", FILM[0], compression="lzw")
    data = np.fromfile(path, "u1")
    with tifffile.TiffFile(path) as file:
        data[file.pages[0].dataoffsets[0] + 1] = 0x6C
    data.tofile(path)
    with pytest.raises(InputError, match="damaged: its LZW"):
        CellFile(path)


@pytest.mark.parametrize("name", ["a.tif", "a.npy"])
def test_a_film_is_never_held_whole(tmp_path, monkeypatch, name):
    film = np.pad(FILM[np.arange(16) % 2], [(0, 0), (0, 488), (0, 480)]).astype("u8")
    if name == "a.tif":
        tifffile.imwrite(tmp_path / name, film, compression="zstd")
    else:
        np.save(tmp_path / name, film)
    read_film(FILM, interval=1)
    monkeypatch.setattr(raster, "MAX_PIXELS", film[0].size)
    with at_most(film.nbytes / 2e6):
        assert len(read_film(tmp_path / name, interval=1).t) == 16

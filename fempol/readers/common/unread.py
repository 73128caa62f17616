"""Formats that are not read: what each is called, and what to export instead."""

import re
from pathlib import Path
from typing import NamedTuple

from fempol.errors import InputError

from .source import head_of

_MASK = "save the mask as PNG or TIFF"
_TABLE = "save the coordinates as CSV or .xlsx"
_OUTLINES = "export the outlines as CSV, GeoJSON or ImageJ ROIs"
_EITHER = "export the outlines as CSV, or the mask as TIFF or plain .npy"
_MESH = "mesh it with Gmsh, as in `gmsh -2 FILE`, and read the .msh file"
_UNPACK = "unpack it first"


class Format(NamedTuple):
    name: str
    instead: str
    suffixes: str
    start: bytes = b""  # a pattern for its first bytes


_FORMATS = (
    # A script can run commands, so Gmsh is never asked to open one.
    Format("a Gmsh script (.geo)", _MESH, ".geo .geo_unrolled"),
    Format("a CAD model", _MESH, ".step .stp .iges .igs .brep", rb"ISO-10303|DBRep_"),
    Format("an I-deas mesh", "save it from Gmsh as .msh", ".unv"),
    Format("a COMSOL file", "export the mesh as NASTRAN (.nas) or .vtu", ".mph .mphtxt .mphbin"),
    Format(
        "a VTK file other than an unstructured grid",
        "save it from ParaView as one .vtu",
        ".vti .vts .vtr .vtm .pvtu .pvd",
    ),
    Format("a DXF or DWG drawing", _OUTLINES, ".dxf .dwg", rb"\s*0\s+SECTION\s"),
    Format("an SVG drawing", f"{_OUTLINES}, or {_MASK}", ".svg .svgz", rb"(?s)\s*(<[?!].*)?<svg"),
    Format("a PDF or PostScript drawing", _MASK, ".pdf .eps .ps .ai", rb"%PDF-|%!PS"),
    Format("a JPEG image", _MASK, ".jpg .jpeg", rb"\xff\xd8\xff"),
    Format("a GIF image", _MASK, ".gif", rb"GIF8[79]a"),
    Format("a BMP image", _MASK, ".bmp", rb"(?s)BM.{4}\0\0\0\0"),
    Format("a WebP image", _MASK, ".webp", rb"(?s)RIFF.{4}WEBP"),
    Format("a Netpbm image", _MASK, ".pbm .pgm .ppm", rb"P[1-6]\r?\n"),
    Format("an image in another format", _MASK, ".jp2 .jxl .heic .avif .psd .xcf .exr"),
    Format("a video", "save its masks as a TIFF of frames", ".avi .mp4 .mov"),
    Format(
        "a microscope's own file",
        f"segment it, and {_MASK}",
        ".czi .nd2 .lif .oib .oir .vsi .ims .dv",
    ),
    Format("a NIfTI, NRRD, MRC or DICOM image", _MASK, ".nii .nrrd .mrc .mha .mhd .dcm", rb"NRRD0"),
    Format("a MATLAB file", _EITHER, ".mat .fig", rb"MATLAB \d\.\d MAT"),
    Format("an HDF5 file", _EITHER, ".h5 .hdf5 .h5ad .ilp", rb"\x89HDF"),
    Format("a Python pickle", _EITHER, ".pkl .pickle", rb"\x80[\x02-\x05]"),
    Format("one of R's own files", _TABLE, ".rds .rdata .rda"),
    Format(
        "a Parquet or Arrow table", _TABLE, ".parquet .feather .arrow", rb"PAR1[\0-\x1f]|ARROW1"
    ),
    Format("an old Excel workbook (.xls), or a locked one", _TABLE, "", rb"\xd0\xcf\x11\xe0"),
    Format("a binary Excel workbook", _TABLE, ".xlsb"),
    Format("an OpenDocument or Numbers spreadsheet", _TABLE, ".ods .fods .numbers"),
    Format("a word processor's document", _TABLE, ".docx .odt .rtf .pptx", rb"\{\\rtf"),
    Format("a QuPath project or data file", "export its objects as GeoJSON", ".qpdata .qpproj"),
    Format("a shapefile or database", _OUTLINES, ".shp .gpkg .sqlite", rb"SQLite format"),
    Format("a neuron's skeleton (SWC)", _OUTLINES, ".swc"),
    Format("well-known text (WKT)", _OUTLINES, "", rb'\s*"?(MULTI)?POLYGON\s*Z?\s*\('),
    Format("YAML", _OUTLINES, ".yaml .yml"),
    Format(
        "a tar, 7-Zip, RAR or Zstandard archive",
        _UNPACK,
        ".tar .tgz .7z .rar .zst",
        rb"(?s).{257}ustar",
    ),
    Format(
        "a web page (HTML)", "download the file itself", ".html .htm", rb"(?i)\s*<(!doctype h|html)"
    ),
    Format("XML", _OUTLINES, "", rb"\s*<(\?xml|[A-Za-z][\w:]*( [^<>]*)?>\s*<)"),
    Format(
        "a Git LFS pointer to a file", "fetch it with `git lfs pull`", "", rb"version \S+git-lfs"
    ),
)


def refuse_unread(path: Path) -> None:
    """Raises if the file's name, or else its first bytes, are those of such a format."""
    head = head_of(path).removeprefix(b"\xef\xbb\xbf")
    by_name = [each for each in _FORMATS if path.suffix.lower() in each.suffixes.split()]
    by_start = [each for each in _FORMATS if each.start and re.match(each.start, head)]
    if found := by_name + by_start:
        raise InputError(f"this is {found[0].name}, which is not read; {found[0].instead}")

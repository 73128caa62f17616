"""Formats that are not read: what each is called, and how to convert it."""

import re
from pathlib import Path

from fempol.errors import InputError

from .source import head_of

# Under each piece of advice, a format's name, its suffixes, and any pattern for its first bytes.
# The first format that fits is named, so a general one such as XML comes after its special cases.
_FORMATS: dict[str, list[tuple[str, ...]]] = {
    "mesh it with Gmsh, as in `gmsh -2 FILE`, and read the .msh file": [
        ("a Gmsh script (.geo)", "geo geo_unrolled"),  # which could run commands, if it were opened
        ("a CAD model", "step stp iges igs brep", "ISO-10303|DBRep_"),
        ("an I-deas mesh", "unv"),
    ],
    "export the mesh as one unstructured grid (.vtu), or as NASTRAN (.nas)": [
        ("a COMSOL file", "mph mphtxt mphbin"),
        ("a VTK file other than an unstructured grid", "vti vts vtr vtm pvtu pvd"),
    ],
    "export the surface as PLY, STL or OBJ, from its own program or with MeshLab or Blender": [
        ("a VRML, X3D or Inventor scene", "wrl wrz vrml x3d x3dv iv", "#(VRML|X3D|Inventor)"),
        ("a glTF, COLLADA, FBX or USD scene", "gltf glb dae fbx usd usda usdz", "glTF|Kaydara"),
        ("a 3MF, AMF, 3DS, U3D or Blender model", "3mf amf 3ds u3d blend", "BLENDER"),
        ("an Amira or Avizo file", "am surf", "# ?(Amira|Avizo|HyperSurface)"),
        ("an IMOD, GIfTI or MorphoGraphX model", "mod imod gii mgxm", "IMODV"),
    ],
    "read the contours in the .snQP file beside it, which QuimP's format converter writes": [
        ("a QuimP file other than its contours", "qconf paqp maqp pgqp"),
    ],
    "save the mask as PNG or TIFF": [
        ("a PDF or PostScript drawing", "pdf eps ps ai", "%PDF-|%!PS"),
        ("a JPEG image", "jpg jpeg", r"\xff\xd8\xff"),
        ("a GIF image", "gif", "GIF8[79]a"),
        ("a BMP image", "bmp", r"BM.{4}\0\0\0\0"),
        ("a WebP image", "webp", "RIFF.{4}WEBP"),
        ("a Netpbm image", "pbm pgm ppm", r"P[1-6]\r?\n"),
        ("an image in another format", "jp2 jxl heic avif psd xcf exr ics ids"),
        ("a NIfTI, NRRD, MRC or DICOM image", "nii nrrd mrc mha mhd dcm", "NRRD0"),
    ],
    "segment it, as in Fiji or Cellpose, and save the masks as a TIFF": [
        ("a video", "avi mp4 mov mkv"),
        ("a microscope's own file", "czi nd2 lif oib oir vsi ims dv"),
    ],
    "export the outlines as CSV, or the mask as TIFF or plain .npy": [
        ("a MATLAB file", "mat fig", r"MATLAB \d\.\d MAT"),
        ("an HDF5 file", "h5 hdf5 h5ad ilp", r"\x89HDF"),
        ("a Python pickle", "pkl pickle", r"\x80[\x02-\x05]"),
    ],
    "save the coordinates as CSV or .xlsx": [
        ("one of R's own files", "rds rdata rda"),
        ("a Parquet or Arrow table", "parquet feather arrow", r"PAR1[\0-\x1f]|ARROW1"),
        ("an old Excel workbook (.xls), or a locked one", "", r"\xd0\xcf\x11\xe0"),
        ("a binary Excel, OpenDocument or Numbers spreadsheet", "xlsb ods fods numbers"),
        ("a word processor's document", "docx odt rtf pptx", r"\{\\rtf"),
    ],
    "unpack it first": [
        ("a tar, 7-Zip, RAR or Zstandard archive", "tar tgz 7z rar zst", ".{257}ustar"),
    ],
    "download the file itself, from Git with `git lfs pull`": [
        ("a web page (HTML)", "html htm", r"\s*<(?i:!doctype h|html)"),
        ("a Git LFS pointer to a file", "", r"version \S+git-lfs"),
    ],
    "export the outlines as CSV, GeoJSON or ImageJ ROIs, or a mask as PNG or TIFF": [
        ("a DXF or DWG drawing", "dxf dwg", r"\s*0\s+SECTION\s"),
        ("an SVG drawing", "svg svgz", r"\s*(<[?!].*)?<svg"),
        ("a QuPath project or data file", "qpdata qpproj"),
        ("a shapefile or database", "shp gpkg sqlite", "SQLite format"),
        ("a neuron's skeleton (SWC)", "swc"),
        ("well-known text (WKT)", "", r'\s*"?(MULTI)?POLYGON\s*Z?\s*\('),
        ("YAML", "yaml yml"),
        ("TrackMate's XML", "", r"\s*(<\?.*)?<TrackMate"),
        ("XML", "", r"\s*<(\?xml|[A-Za-z][\w:]*( [^<>]*)?>\s*<)"),
    ],
}


def refuse_unread(path: Path) -> None:
    """Refuses a file whose suffix, or else whose first bytes, are those of such a format."""
    head = head_of(path).removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    every = [(advice, *each) for advice, formats in _FORMATS.items() for each in formats]
    found = [each for each in every if path.suffix.lower()[1:] in each[2].split()]
    found += [each for each in every if each[3:] and re.match(each[3], head, re.DOTALL | re.ASCII)]
    if found:
        raise InputError(f"this is {found[0][1]}, which is not read; {found[0][0]}")

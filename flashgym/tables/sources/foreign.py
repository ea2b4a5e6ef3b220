"""Formats that are not read: what each is, and how to convert it."""

import re

_GDAL = "ogr2ogr -f CSV out.csv FILE -lco GEOMETRY=AS_XY"
_PANDAS = "open it with pandas, and pass the DataFrame or save it with to_csv"
_AS_MAP = "save its links as edges.csv with the columns u, v and length or travel_time"
_FORMATS = {
    rb"\xd0\xcf\x11\xe0": ("an old or password-protected Excel file", "save it as CSV or xlsx"),
    rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": ("an ODS file", "save it as CSV or xlsx"),
    rb"%PDF": ("a PDF file", "save it as CSV or xlsx"),
    rb"SQLite format.{55}GP": ("a GeoPackage", f"convert it with {_GDAL}"),
    rb"SQLite format": ("a database", "save it as CSV or xlsx"),
    rb"\x00\x00\x27\x0a": ("a shapefile", f"convert it with {_GDAL}"),
    rb"ARROW1|FEA1": ("a Feather file", _PANDAS),
    rb"\x89HDF": ("an HDF5 file", _PANDAS),
    rb"\x80[\x02-\x05]": ("a pickle, which can run code", f"if you trust it, {_PANDAS}"),
    rb"\x93NUMPY": ("a NumPy array", "save it as CSV with numpy.savetxt"),
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!": ("packed with zstd, 7-Zip or RAR", "unpack it first"),
    rb"\s*<NUMBER OF (ZONES|NODES)>": ("a TNTP file, which does not state its units", _AS_MAP),
    rb"(c[^\n]*\n)*p sp \d": ("a DIMACS graph", _AS_MAP),
    rb"\s*(<[?!][^>]*>\s*)*<(kml|gpx)\b": ("a KML or GPX file", f"convert it with {_GDAL}"),
    rb"\s*(<[?!][^>]*>\s*)*<(network|net)[\s>]": ("a MATSim or SUMO network", _AS_MAP),
    rb"(?i:\s*<(html|!doctype html))": (
        "a web page",
        "download the raw file, or save its table as CSV",
    ),
    rb"version https://git-lfs": ("a Git LFS pointer", "fetch the file itself with git lfs pull"),
}


def foreign_format(content: bytes) -> str | None:
    """Words such as "a shapefile: convert it with ...", if `content` is of such a format."""
    start = content[:600].removeprefix(b"\xef\xbb\xbf")
    found = (pair for magic, pair in _FORMATS.items() if re.match(magic, start, re.S))
    return next((f"{name}: {advice}" for name, advice in found), None)

"""Formats that we know and do not read, so that a refusal can name them."""

import re

_SIGNATURES = {
    "a Parquet file": rb"\APAR1",
    "an HDF5 or NetCDF file": rb"\A(\x89HDF|CDF[\x01\x02])",
    "a MATLAB file": rb"\AMATLAB \d",
    "a PDF file": rb"\A%PDF",
    "a shapefile": rb"\A\x00\x00\x27\x0a",
    "an SQLite or GeoPackage file": rb"\ASQLite format 3",
    "KML": rb"\A\s*<[\s\S]*?<kml\b|\A\s*<kml\b",
    "GPX": rb"<gpx\b",
    "an Atom or RSS feed": rb"<(feed|rss)\b",
    "SeisComP XML": rb"<seiscomp\b",
    "StationXML": rb"<FDSNStationXML\b",
    "QuakeML-RT": rb"quakeml\.org/xmlns/(quakeml|bed)-rt",
    "an ISF or IMS bulletin": rb"(?mi)^(DATA_TYPE (BULLETIN|EVENT)|BEGIN (IMS|GSE)|"
    rb"\s+Date\s+Time\s+Err\s+RMS)",
    "a CMTSOLUTION file": rb"(?m)^event name:",
    "a Nordic (SEISAN) file": rb"\A \d{4} [ \d]{4}.[ \d]{4} [ \d.]{4}.[LRD].{57}1\r?\n",
    "JMA's fixed-width hypocenter format": rb"\A[JUI]\d{12}[ \d]{8}[ \d-]{3}",
}


def other_format(data: bytes) -> str | None:
    return next((name for name, mark in _SIGNATURES.items() if re.search(mark, data[:4000])), None)

"""Formats that are known and not read, each with a way to convert it."""

import re
from pathlib import Path

from distopf.errors import InputError

_BY_POWSYBL = "convert it with pypowsybl: pypowsybl.network.load(path).save('case.mat', format='MATPOWER')"
_TO_RAW = "export it from that program as PSS/E RAW version 33"
# The name of each, its endings, what its first bytes hold, and the way.
_KNOWN = (
    ("XIIDM", ".xiidm .iidm .jiidm .biidm", rb"<(?:iidm:)?network\b[^>]*iidm", _BY_POWSYBL),
    ("CGMES", "", rb"<rdf:RDF|_(?:EQ|SSH|TP)[^/\0]{0,40}\.xml", _BY_POWSYBL),
    ("UCTE", ".uct .ucte", rb"\A##[CN]", _BY_POWSYBL),
    ("PowerWorld", ".pwb .aux", rb"", "save it from PowerWorld as a MATPOWER .m file or as PSS/E RAW version 33"),
    (
        "PyPSA",
        ".nc .h5",
        rb"\ACDF[\1\2]",
        "write its buses, lines and generators into a pandapower net or a PYPOWER dict",
    ),
    ("binary PSS/E", ".sav .rawx", rb"", "save it from PSS/E as RAW version 33 to 35"),
    ("PSLF", ".epc", rb"", _TO_RAW),
    ("PowerFactory", ".pfd .dgs", rb"", _TO_RAW),
    (
        "pickled pandapower",
        ".p .pkl .pickle",
        rb"",
        "if you trust it, open it with pandapower and save it with to_json",
    ),
    ("spreadsheet", ".xlsx .xls", rb"", "if pandapower wrote it, open it with from_excel and pass the net to distopf"),
)


def refuse_other_formats(path: Path, data: bytes, name: str) -> None:
    for title, endings, mark, way in _KNOWN:
        if path.suffix.lower() in endings.split() or (mark and path.suffix != ".m" and re.search(mark, data[:4000])):
            raise InputError(f"{name}: {title} files are not read; {way}")


def refuse_folder(path: Path) -> None:
    if (path / "buses.csv").exists():
        refuse_other_formats(path / "network.nc", b"", str(path))
    raise InputError(f"{path} is a folder, not a case file")

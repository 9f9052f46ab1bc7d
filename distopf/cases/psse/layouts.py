"""The order of a RAW file's sections, and of the fields in each kind of record, version by version."""

from functools import cache

VERSIONS = range(30, 37)


def numbered(pattern: str, last: int, first: int = 1) -> str:
    """Such as "n1 b1 n2 b2" for "n# b#"."""
    return " ".join(pattern.replace("#", str(number)) for number in range(first, last + 1))


RATES = numbered("rate#", 12)
OWNERS = numbered("o# f#", 4)
MOTOR = "tc bc mbase ratekv pc pset h a b d e ra xa xm r1 x1 r2 x2 x3 e1 se1 e2 se2 ia1 ia2 xamult"
_LOAD = "i id status area zone pl ql ip iq yp yq owner"
_MACHINE = "mbase zr zx rt xt gtap stat rmpct pt pb"
_TRANSFORMER = f"i j k ckt cw cz cm mag1 mag2 nmetr name stat {OWNERS}"
_TAPS = "rma rmi vma vmi ntp tab cr cx"
_BRIDGES = "bus nb anmx anmn rc xc ebas tr tap tmx tmn stp ic"
_VSC = "bus type mode dcset acset aloss bloss minloss smax imax pwf maxq minq vsreg"
_FACTS = "name i j mode pdes qdes vset shmx trmx vtmn vtmx vsmx imx linx rmpct owner set1 set2 vsref fcreg"
_SWITCHED = "i id modsw adjm stat vswhi vswlo swreg nreg rmpct rmidnt binit"

# Each layout holds from its version up to the next one listed.
LAYOUTS: dict[str, dict[int, str]] = {
    "header": {30: "ic sbase rev xfrrat nxfrat basfrq"},
    "bus": {
        30: "i name baskv ide gl bl area zone vm va owner",
        31: "i name baskv ide area zone owner vm va nvhi nvlo evhi evlo",
    },
    "load": {
        30: f"{_LOAD} scale intrpt",
        34: f"{_LOAD} scale intrpt dgenp dgenq dgenf loadtype",
        36: f"{_LOAD} scale intrpt dgenp dgenq dgenf loadtype name",
    },
    "fixed shunt": {31: "i id status gl bl", 36: "i id status gl bl name"},
    "voltage droop": {36: "name status regbus qdb qmin qmax vdblow vdbhigh vlow vhigh"},
    "generator": {
        30: f"i id pg qg qt qb vs ireg {_MACHINE} {OWNERS} wmod wpf",
        34: f"i id pg qg qt qb vs ireg {_MACHINE} {OWNERS} wmod wpf nreg",
        35: f"i id pg qg qt qb vs ireg nreg {_MACHINE} baslod {OWNERS} wmod wpf",
        36: f"i id pg qg qt qb vs ireg nreg {_MACHINE} baslod {OWNERS} wmod wpf droopname name",
    },
    "rating set": {36: f"name description {RATES}"},
    "branch": {
        30: f"i j ckt r x b rate1 rate2 rate3 gi bi gj bj stat len {OWNERS}",
        31: f"i j ckt r x b rate1 rate2 rate3 gi bi gj bj stat met len {OWNERS}",
        34: f"i j ckt r x b name {RATES} gi bi gj bj stat met len {OWNERS}",
        36: f"i j ckt r x b name {RATES} gi bi gj bj stat bp met len {OWNERS}",
    },
    "switching device": {
        34: f"i j ckt x {RATES} stat nstat met stype name",
        36: "i j ckt x rsetnam stat nstat met stype name",
    },
    "transformer": {30: f"{_TRANSFORMER} vecgrp zcod"},
    "impedances": {30: "r12 x12 sbase12 r23 x23 sbase23 r31 x31 sbase31 vmstar anstar"},
    "winding": {
        30: f"windv nomv ang rate1 rate2 rate3 cod cont {_TAPS} cnxa",
        34: f"windv nomv ang {RATES} cod cont {_TAPS} cnxa nod",
        35: f"windv nomv ang {RATES} cod cont nod {_TAPS} cnxa",
    },
    "area": {30: "i isw pdes ptol name"},
    "two-terminal dc": {30: "name mdc rdc setvl vschd vcmod rcomp delti meter dcvmin cccitmx cccacc"},
    "line-commutated converter": {
        30: f"{_BRIDGES} if it id xcap",
        34: f"{_BRIDGES} if it id xcap nd",
        35: f"{_BRIDGES} nd if it id xcap",
    },
    "vsc dc": {30: f"name mdc rdc {OWNERS}"},
    "voltage-source converter": {30: f"{_VSC} rmpct", 34: f"{_VSC} rmpct nreg", 35: f"{_VSC} nreg rmpct"},
    "impedance correction": {30: f"i {numbered('t# f#', 11)}", 34: f"i {numbered('t# f# im#', 6)}"},
    "more corrections": {34: numbered("t# f# im#", 6)},
    "multi-terminal dc": {30: "name nconv ndcbs ndcln mdc vconv vcmod vconvn"},
    "dc converter": {30: "ib n angmx angmn rc xc ebas tr tap tpmx tpmn tstp setvl dcpf marg cnvcod"},
    "dc bus": {30: "idc ib area zone name idc2 rgrnd owner"},
    "dc link": {30: "idc jdc dcckt rdc ldc", 31: "idc jdc dcckt met rdc ldc"},
    "multi-section line": {30: f"i j id {numbered('dum#', 9)}", 31: f"i j id met {numbered('dum#', 9)}"},
    "zone": {30: "i name"},
    "inter-area transfer": {30: "arfrom arto trid ptran"},
    "owner": {30: "i name"},
    "facts": {30: f"{_FACTS} mname", 34: f"{_FACTS} mname nreg", 35: f"{_FACTS} nreg mname"},
    "switched shunt": {
        30: f"i modsw vswhi vswlo swreg rmpct rmidnt binit {numbered('n# b#', 8)}",
        32: f"i modsw adjm stat vswhi vswlo swreg rmpct rmidnt binit {numbered('n# b#', 8)}",
        34: f"i modsw adjm stat vswhi vswlo swreg rmpct rmidnt binit {numbered('n# b#', 8)} nreg",
        35: f"{_SWITCHED} {numbered('s# n# b#', 8)}",
        36: f"{_SWITCHED} name {numbered('s# n# b#', 8)}",
    },
    # A GNE record has lists of buses and of its model's data, of any length. The reader leaves those out.
    "gne": {31: "name model nterm nreal nintg nchar status owner nmetr"},
    "induction machine": {
        33: f"i id stat sc dc area zone owner {MOTOR}",
        36: f"i id stat sc dc area zone owner name {MOTOR}",
    },
    "load type": {36: "name description"},
    "interface": {36: f"name i type {numbered('ratmax#', 12)} {numbered('ratmin#', 12)}"},
    "interface element": {36: "name type ibus jbus kbus id direction meter wf"},
    "substation": {34: "is name lati long srg"},
    "node": {34: "ni name i status vm va"},
    "node switch": {
        34: "ni nj ckt name type status nstat x rate1 rate2 rate3",
        36: "ni nj ckt name type status nstat x rsetnam",
    },
    # A terminal leaves out the buses that its type lacks. The reader puts them in, empty.
    "terminal": {34: "i ni type j k id"},
}

_ORDER = (
    *("bus", "load", "fixed shunt", "voltage droop", "generator", "rating set", "branch", "switching device"),
    *("transformer", "area", "two-terminal dc", "vsc dc", "impedance correction", "multi-terminal dc"),
    *("multi-section line", "zone", "inter-area transfer", "owner", "facts", "switched shunt", "gne"),
    *("induction machine", "load type", "interface", "interface element", "substation"),
)


def sections_of(version: int) -> list[str]:
    """In the file's order."""
    sections = [section for section in _ORDER if min(LAYOUTS[section]) <= version]
    if version == 30:
        sections.remove("switched shunt")
        sections.insert(sections.index("vsc dc") + 1, "switched shunt")
    return sections


@cache
def positions(kind: str, version: int) -> dict[str, int]:
    """Where each field stands in its line."""
    since = max(first for first in LAYOUTS[kind] if first <= version)
    return {field: position for position, field in enumerate(LAYOUTS[kind][since].split())}

"""What becomes of each field of each record: it is modelled, irrelevant to an optimal power flow, or refused."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from distopf.cases.psse.layouts import MOTOR, OWNERS, numbered
from distopf.cases.psse.lines import Record
from distopf.cases.tables import Tables


@dataclass(frozen=True)
class Treatment:
    """Fields are separated by blanks. A refusal or a warning comes if the field holds something and `on` is not 0."""

    modelled: str = ""
    irrelevant: str = ""
    refused: Mapping[str, str] = field(default_factory=dict)  # with what cannot be modelled
    warned: Mapping[str, str] = field(default_factory=dict)  # irrelevant to PSS/E's power flow too, but a user may care
    on: tuple[str, float] = ("", 1)  # the field that says whether the record is in service, and its default


_RATES = "rate1 rate2 rate3"
_LATER_RATES = numbered("rate#", 12, first=4)
_UNHELD_INTERFACE = "the ratings of interfaces are not held; give them with --limits"
_UNHELD_SWITCH = "the ratings of switching devices inside substations are not held"

# Irrelevant are: labels, owners and metering; data for dynamics and faults; and the targets of the power flow's
# controls (voltage set points, droops, area interchange), whose place the optimisation takes.
TREATMENTS: dict[str, Treatment] = {
    "header": Treatment("ic sbase rev xfrrat nxfrat", "basfrq"),
    "bus": Treatment("i name baskv ide gl bl area zone vm va nvhi nvlo", "owner evhi evlo"),
    "load": Treatment("i id status pl ql ip iq yp yq dgenp dgenq dgenf name", "area zone owner scale intrpt loadtype"),
    "fixed shunt": Treatment("i id status gl bl name"),
    "voltage droop": Treatment(irrelevant="name status regbus qdb qmin qmax vdblow vdbhigh vlow vhigh"),
    "generator": Treatment(
        "i id pg qg qt qb vs mbase stat pt pb wmod wpf name",
        f"ireg nreg zr zx rt xt gtap rmpct baslod {OWNERS} droopname",
    ),
    "rating set": Treatment(f"name {_RATES}", f"description {_LATER_RATES}"),
    "branch": Treatment(
        f"i j ckt r x b name {_RATES} gi bi gj bj stat",
        f"{_LATER_RATES} met len {OWNERS}",
        refused={"bp": "bypassed branches"},
        on=("stat", 1),
    ),
    "switching device": Treatment(f"i j ckt x {_RATES} rsetnam stat name", f"{_LATER_RATES} nstat met stype"),
    "transformer": Treatment("i j k ckt cw cz cm mag1 mag2 name stat zcod", f"nmetr {OWNERS} vecgrp"),
    "impedances": Treatment("r12 x12 sbase12 r23 x23 sbase23 r31 x31 sbase31 vmstar anstar"),
    "winding": Treatment(f"windv nomv ang {_RATES} cod rma rmi ntp tab", f"{_LATER_RATES} cont nod vma vmi cr cx cnxa"),
    "area": Treatment(irrelevant="i isw pdes ptol name"),
    "two-terminal dc": Treatment("name mdc rdc setvl vschd rcomp", "vcmod delti meter dcvmin cccitmx cccacc"),
    "line-commutated converter": Treatment(
        "bus nb anmx anmn rc xc ebas tr tap",
        "tmx tmn stp ic nd if it id",
        warned={"xcap": "commutating capacitors are left out, so their converters may absorb too much reactive power"},
    ),
    "vsc dc": Treatment("name mdc rdc", OWNERS),
    "voltage-source converter": Treatment(
        "bus type mode dcset acset aloss bloss minloss smax imax maxq minq", "pwf vsreg nreg rmpct"
    ),
    "impedance correction": Treatment(f"i {numbered('t# f#', 11)} {numbered('im#', 6)}"),
    "more corrections": Treatment(numbered("t# f# im#", 6)),
    # The rest of a device that is refused when in service is irrelevant, as it is read only when out of service.
    "multi-terminal dc": Treatment(
        "nconv ndcbs ndcln", "name vconv vcmod vconvn", refused={"mdc": "multi-terminal DC lines"}, on=("mdc", 0)
    ),
    "dc converter": Treatment(irrelevant="ib n angmx angmn rc xc ebas tr tap tpmx tpmn tstp setvl dcpf marg cnvcod"),
    "dc bus": Treatment(irrelevant="idc ib area zone name idc2 rgrnd owner"),
    "dc link": Treatment(irrelevant="idc jdc dcckt met rdc ldc"),
    "multi-section line": Treatment(irrelevant=f"i j id met {numbered('dum#', 9)}"),
    "zone": Treatment(irrelevant="i name"),
    "inter-area transfer": Treatment(irrelevant="arfrom arto trid ptran"),
    "owner": Treatment(irrelevant="i name"),
    "facts": Treatment(
        "name i mode shmx",
        "pdes qdes vset trmx vtmn vtmx vsmx imx linx rmpct owner set1 set2 vsref fcreg nreg mname",
        refused={"j": "FACTS devices with a series element"},
        on=("mode", 1),
    ),
    "switched shunt": Treatment(
        f"i id modsw adjm stat binit name {numbered('s# n# b#', 8)}", "vswhi vswlo swreg nreg rmpct rmidnt"
    ),
    "gne": Treatment(
        "nterm nreal nintg nchar", "name model owner nmetr", refused={"status": "GNE devices"}, on=("status", 1)
    ),
    "induction machine": Treatment(
        irrelevant=f"i id sc dc area zone owner name {MOTOR}", refused={"stat": "induction machines"}, on=("stat", 1)
    ),
    "load type": Treatment(irrelevant="name description"),
    "interface": Treatment(
        irrelevant=f"name i type {numbered('ratmax# ratmin#', 12, first=2)}",
        warned={"ratmax1": _UNHELD_INTERFACE, "ratmin1": _UNHELD_INTERFACE},
    ),
    "interface element": Treatment(irrelevant="name type ibus jbus kbus id direction meter wf"),
    "substation": Treatment("lati long", "is name srg"),
    "node": Treatment("ni i status vm va", "name"),
    "node switch": Treatment(
        "ni nj ckt name status",
        "type nstat x rate2 rate3",
        warned={"rate1": _UNHELD_SWITCH, "rsetnam": _UNHELD_SWITCH},
        on=("status", 1),
    ),
    "terminal": Treatment("i ni type j k id"),
}


def screen(tables: Tables, record: Record) -> None:
    """Refuse what the record holds and no case can, and warn of what is passed over."""
    treatment = TREATMENTS[record.kind]
    if record.surplus:
        tables.doubt("a record has more fields than its version, and they are passed over, on line", str(record.line))
    if not ((treatment.refused or treatment.warned) and record.number(*treatment.on)):
        return
    for name in treatment.refused:
        if name == treatment.on[0] or record.holds(name):
            raise ValueError(refusal(record, name))
    for text in {text for name, text in treatment.warned.items() if record.holds(name)}:
        tables.doubt(f"{text}; see line", str(record.line))


def refusal(record: Record, name: str) -> str:
    """The message for a refused field."""
    return f"{TREATMENTS[record.kind].refused[name]} cannot be modelled ({name.upper()} = {record.text(name, '1')})"


def unless_zero(tables: Tables, record: Record, name: str, default: float) -> float:
    """For a field in which 0 makes no sense. Some programs write that for what they do not know."""
    value = record.number(name, default)
    text = f"{name.upper()} = 0 is taken as PSS/E's default, on line"
    if not value and tables.doubts.get(text, [])[-1:] != [str(record.line)]:
        tables.doubt(text, str(record.line))
    return value or default

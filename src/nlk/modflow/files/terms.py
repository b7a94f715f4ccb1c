"""What the labels in a budget file mean."""

import re

STORAGE, EXCHANGE = "STO", "GWF"
FACES = {"FLOW RIGHT FACE": 2, "FLOW FRONT FACE": 1, "FLOW LOWER FACE": 0}  # and their axes
CONNECTIONS = "FLOW-JA-FACE"

# The label of a term, or another usual word for it, and the type of its package.
_TYPES = {
    "CONSTANT HEAD": "CHD", "WELLS": "WEL", "DRAINS": "DRN", "DRAINS (DRT)": "DRT",
    "RIVER LEAKAGE": "RIV", "HEAD DEP BOUNDS": "GHB", "RECHARGE": "RCH", "RCHA": "RCH",
    "ET": "EVT", "EVTA": "EVT", "ET SEGMENTS": "ETS", "SPECIFIED FLOWS": "FHB",
    "RESERV. LEAKAGE": "RES", "STREAM LEAKAGE": "SFR", "STR": "SFR", "LAKE SEEPAGE": "LAK",
    "MNW": "MNW1", "UZF RECHARGE": "UZF", "GW ET": "UZF", "SURFACE LEAKAGE": "UZF",
    "STORAGE": STORAGE, "DCDT": STORAGE, "INTERBED STORAGE": "IBS", "INST. IB STORAGE": "SUB",
    "DELAY IB STORAGE": "SUB", "SWT": "IBS", CONNECTIONS: EXCHANGE,
    "CHDG": "CHD", "WELG": "WEL", "DRNG": "DRN", "RIVG": "RIV", "GHBG": "GHB",
}  # fmt: skip
KNOWN = frozenset({*_TYPES, *_TYPES.values(), "MAW", "MNW2"})
STORES = (STORAGE, "CSUB", "IBS", "SUB")  # they change with time, and take no particle
WELLS = ("WEL", "MAW", "MNW1", "MNW2")

# Streams and the unsaturated zone save their own budgets in the same form.
_NO_FLOW = re.compile(
    r"DATA-.*|STREAM ?FLOW OUT|UZF INFILTR.*|UZF ET|HORT\+DUNN|STORAGE CHANGE|SFR-DIV.*"
    r"|NET(RE|DIS)CHARGE"
)


def is_flow(label: str) -> bool:
    """Whether a record holds flows into the aquifer's cells."""
    return not _NO_FLOW.fullmatch(label)


def package_type(label: str) -> str:
    """The type of package behind a label: "RCH" for RECHARGE, and "UZF" for UZF-GWRCH."""
    label = " ".join(label.upper().split())
    stem = label if label in _TYPES else label.partition("-")[0]
    return _TYPES.get(stem, stem)


def plain(name: str) -> str:
    """A package's name as it can stand in a CSV file, where =, +, - and @ start a formula."""
    return re.sub(r"[^\w.-]|^-", "_", name)

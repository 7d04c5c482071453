"""The object classes of S-57, the standard for electronic navigational charts, and of Inland ENC.

A class that is listed here is an obstacle, unless it is named as harmless.
"""

import re

from ship_env.errors import ScenarioError
from ship_env.readers.charts.tags import meaning as meanings
from ship_env.readers.charts.tags.meaning import DANGER_RADIUS, Kind, Meaning, Role, Tags

_CLEARANCES = ("verclr", "vercsa")
KEYS = {"objl", "drval1", "drval2", "valsou", "horwid", "catcov", "depth", "layer", "class"}
KEYS |= {*_CLEARANCES, *Tags.DEPTH_UNITS, *Tags.HEIGHT_UNITS}

# The standard's acronyms, in the order of their codes from 1, and then from 300.
_GEO = """
ADMARE AIRARE ACHBRT ACHARE BCNCAR BCNISD BCNLAT BCNSAW BCNSPP BERTHS BRIDGE BUISGL BUAARE
BOYCAR BOYINB BOYISD BOYLAT BOYSAW BOYSPP CBLARE CBLOHD CBLSUB CANALS CANBNK CTSARE CAUSWY
CTNARE CHKPNT CGUSTA COALNE CONZNE COSARE CTRPNT CONVYR CRANES CURENT CUSZNE DAMCON DAYMAR
DWRTCL DWRTPT DEPARE DEPCNT DISMAR DOCARE DRGARE DRYDOC DMPGRD DYKCON EXEZNE FAIRWY FNCLNE
FERYRT FSHZNE FSHFAC FSHGRD FLODOC FOGSIG FORSTC FRPARE GATCON GRIDRN HRBARE HRBFAC HULKES
ICEARE ICNARE ISTZNE LAKARE LAKSHR LNDARE LNDELV LNDRGN LNDMRK LIGHTS LITFLT LITVES LOCMAG
LOKBSN LOGPON MAGVAR MARCUL MIPARE MORFAC NAVLNE OBSTRN OFSPLF OSPARE OILBAR PILPNT PILBOP
PIPARE PIPOHD PIPSOL PONTON PRCARE PRDARE PYLONS RADLNE RADRNG RADRFL RADSTA RTPBCN RDOCAL
RDOSTA RAILWY RAPIDS RCRTCL RECTRC RCTLPT RSCSTA RESARE RETRFL RIVERS RIVBNK ROADWY RUNWAY
SNDWAV SEAARE SPLARE SBDARE SLCONS SISTAT SISTAW SILTNK SLOTOP SLOGRD SMCFAC SOUNDG SPRING
SQUARE STSLNE SUBTLN SWPARE TESARE TS_PRH TS_PNH TS_PAD TS_TIS T_HMON T_NHMN T_TIMS TIDEWY
TOPMAR TSELNE TSSBND TSSCRS TSSLPT TSSRON TSEZNE TUNNEL TWRTPT UWTROC UNSARE VEGATN WATTUR
WATFAL WEDKLP WRECKS TS_FEB ARCSLN ASLXIS NEWOBJ
"""
_META = "M_ACCY M_CSCL M_COVR M_HDAT M_HOPA M_NPUB M_NSYS M_PROD M_QUAL M_SDAT M_SREL M_UNIT M_VDAT"
# Inland ENC's, from 17000 and from 17050. It does not use 17026.
_INLAND = """
ACHBRT ACHARE CANBNK DEPARE DISMAR RESARE RIVBNK SISTAT SISTAW TOPMAR BERTHS BRIDGE CBLOHD FERYRT
HRBARE HRBFAC LOKBSN RDOCAL M_NSYS CURENT HULKES PONTON M_SDAT M_VDAT PIPOHD FLODOC NEWOBJ CHKPNT
BCNLAT BOYLAT CRANES GATCON SLCONS UWTROC CONVYR
"""
_WATERWAYS = """
NOTMRK WTWAXS WTWPRF BRGARE BUNSTA COMARE HRBBSN LOKARE LKBSPT PRTARE BCNWTW BOYWTW REFDMP RTPLPT
TERMNL TRNBSN WTWARE WTWGAG TISDGE VEHTRF EXCNST
"""
_RUNS = {1: _GEO, 300: _META, 400: "C_AGGR C_ASSO C_STAC", 17000: _INLAND, 17050: _WATERWAYS}
_RUNS |= {500: "$AREAS $LINES $CSYMB $COMPS $TEXTS", 18001: "LG_SDM LG_VSP"}
_CLASSES = {code: name for at, run in _RUNS.items() for code, name in enumerate(run.split(), at)}
# As a layer's name, these prove nothing.
_ALSO_ENGLISH = "BERTHS BRIDGE CANALS CRANES RAPIDS RIVERS RUNWAY SPRING SQUARE TUNNEL"
_LAYER_NAMES = set(_CLASSES.values()).difference(_ALSO_ENGLISH.split())

_AREAS = {"DEPARE": Role.DEPTH, "DRGARE": Role.DREDGED}
_AREAS |= dict.fromkeys(("SEAARE", "HRBBSN"), Role.NAMED_WATER)
_AREAS |= dict.fromkeys(("LAKARE", "RIVERS", "CANALS", "DOCARE", "LOKBSN", "LKBSPT"), Role.WATER)
_SUNKEN = {"UWTROC": "valsou", "WRECKS": "valsou", "OBSTRN": "valsou", "SOUNDG": "depth"}
_HARMLESS = """
ACHARE ACHBRT ADMARE ARCSLN ASLXIS BERTHS CBLARE CBLSUB CHKPNT CONZNE COSARE CTNARE CTSARE
CURENT CUSZNE DEPCNT DISMAR DMPGRD DWRTCL DWRTPT EXEZNE FAIRWY FERYRT FRPARE FSHGRD FSHZNE HRBARE
HRBFAC ICNARE ISTZNE LOCMAG MAGVAR MIPARE NAVLNE PILBOP PIPARE PIPSOL PRCARE RADLNE RADRNG RCRTCL
RCTLPT RDOCAL RECTRC RESARE SBDARE SMCFAC SNDWAV SPLARE SPRING STSLNE SUBTLN SWPARE TESARE TIDEWY
TSELNE TSEZNE TSSBND TSSCRS TSSLPT TSSRON TUNNEL TWRTPT WATTUR WEDKLP LNDRGN
BRGARE COMARE EXCNST LOKARE PRTARE RTPLPT TISDGE TRNBSN WTWARE WTWAXS WTWPRF
"""


def layer_class(name: str) -> str | None:
    """The class that a layer is named for, as in DEPARE or US5WA22M_lndare."""
    if name in _ALSO_ENGLISH.split():
        return name
    found = re.findall(r"(?<![A-Z])(?=([A-Z][A-Z_]{5})(?![A-Z]))", name.upper())
    classes = _LAYER_NAMES.intersection(found)
    return next(iter(classes)) if len(classes) == 1 else None


def object_class(tags: Tags, of_layer: str | None) -> str | None:
    """The class of a feature, if it is of a nautical chart."""
    if (code := tags.figure("objl")) is not None:
        return _CLASSES.get(round(min(code, 1e9)), of_layer or f"OBJL={code:g}")
    for key in ("objl", "layer", "class"):
        if (stated := tags.get(key, "").upper()) in _LAYER_NAMES:
            return stated
    return of_layer or ("DEPARE" if tags.metres("drval1") is not None else None)


def meaning(name: str, tags: Tags, kind: int, draught: float, air_draught: float) -> Meaning:
    """That of an object of the class `name`."""
    if name in _AREAS:
        least, most = (tags.metres(key, Tags.DEPTH_UNITS) for key in ("drval1", "drval2"))
        # An export may have the two swapped, and writes 0 where it has no greatest depth.
        is_swapped = least is not None and most is not None and 0 < most < least
        role = _AREAS[name] if kind == Kind.POLYGON else Role.NO_OBSTACLE
        return Meaning(role, name, most if is_swapped else least)
    if name == "M_UNIT" and (unit := tags.figure("dunits")) not in (None, 1):
        cause = f"Its M_UNIT says that depths are not in metres: DUNITS is {unit:g}."
        raise ScenarioError(f"{cause} Convert them, and leave it out.")
    if name in ("LNDARE", "COALNE") and kind != Kind.POINT:
        return Meaning(Role.LAND if kind == Kind.POLYGON else Role.SHORE, name)
    if name == "M_COVR" and kind == Kind.POLYGON and tags.figure("catcov") != 2:
        return Meaning(Role.COVERAGE, name)
    if name in _HARMLESS.split() or name.startswith(("M_", "C_", "T_", "TS_", "LG_", "$")):
        return Meaning(Role.NO_OBSTACLE, name)
    if name in _SUNKEN:
        if meanings.deep_enough(tags.metres(_SUNKEN[name], Tags.DEPTH_UNITS) or 0, draught):
            return Meaning(Role.NO_OBSTACLE, f"{name} deep enough")
        return Meaning(Role.HAZARD, name, radius=DANGER_RADIUS if kind == Kind.POINT else 0.0)
    if name in ("BRIDGE", "CBLOHD", "CONVYR", "PIPOHD"):
        clearances = [tags.metres(key, Tags.HEIGHT_UNITS) for key in _CLEARANCES]
        return meanings.span(name, clearances, air_draught)
    if name.startswith("OBJL") and kind != Kind.POINT:
        return Meaning(Role.PLAIN, name)
    width = tags.metres("horwid", Tags.HEIGHT_UNITS) if name in ("SLCONS", "CAUSWY") else None
    return Meaning(Role.HAZARD, name, radius=(width or 0) / 2)

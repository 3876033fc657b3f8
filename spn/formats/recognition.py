"""Telling formats apart by their content. A reader is imported only when its format turns up."""

import re
from pathlib import Path

from spn.errors import ModelError
from spn.formats.draft import Draft
from spn.formats.elements import Element, attribute, line_of, parse_xml
from spn.formats.pnml import PnmlReader, choose_net

_READABLE = (
    "rarenet reads .rnet, PNML, PIPE's XML, TimeNET's eDSPN XML and .TN, GreatSPN's PNPRO and .net, and ORIS's .xpn"
)

# Formats that are only named, by the start of their text or by their root element.
_OTHER_TEXTS = {
    r"\A\s*\|\d+\s*\n": "this is a GreatSPN .def file, which holds no net; name the .net beside it",
    r"^(?:tr|pl)[ \t]+[\w{]|^[pt](?: +-?[\d.]+){2} +[\w{]": f"Tina's .net and .ndr files are not supported; {_READABLE}",
    r"^[ \t]*(?:Nb(?:Places|Locations)|PlacesList|LocationsList)\s*=": f"Cosmos files are not supported; {_READABLE}",
    r"^[ \t]*(?:SPN|RBD|EFM|markov)[ \t]+\w+\s*\{": f"Mercury scripts are not supported; {_READABLE}",
}
_OTHER_ROOTS = {
    r"org\.modcs\..*|com\.local\.entities\..*": "Mercury",
    r"Snoopy": "Snoopy",
    r"workspaceElements": "CPN Tools (coloured net)",
}


def read_into(draft: Draft, text: str, path: Path) -> None:
    if re.match(r"\s*<", text):
        _read_xml(draft, parse_xml(text))
    elif re.search(r"^[ \t]*NET_TYPE[ \t]*:", text, re.MULTILINE):
        from spn.formats.timenet_tn import read_tn

        read_tn(draft, text)
    elif re.match(r"\s*\|0\|", text):
        from spn.formats.greatspn_net import read_net

        read_net(draft, text, path)
    elif not text.strip():
        raise ModelError("the file is empty")
    else:
        named = (problem for pattern, problem in _OTHER_TEXTS.items() if re.search(pattern, text, re.MULTILINE))
        raise ModelError(next(named, f"this is no net in a known format; {_READABLE}"))


def _read_xml(draft: Draft, root: Element) -> None:
    net_class = attribute(root, "netclass")
    if root.tag == "pnml":
        net = choose_net(draft, root)
        _pnml_reader(net)(draft, net).read()
    elif root.tag == "project":
        from spn.formats.greatspn import read_project

        read_project(draft, root)
    elif root.tag == "tpn-editor":
        from spn.formats.oris import read_xpn

        read_xpn(draft, root)
    elif root.tag == "model" and attribute(root, "formalismUrl"):
        raise ModelError(f"Cosmos files (GrML) are not supported; {_READABLE}")
    elif net_class.lower() == "edspn":
        from spn.formats.timenet_xml import read_edspn

        read_edspn(draft, root)
    elif net_class.upper() in ("SCPN", "HCPN"):
        problem = f"TimeNET's coloured class {net_class} is not supported, as its tokens carry unbounded data"
        raise ModelError(f"{problem}; write it as an eDSPN, or with families in .rnet", line=line_of(root))
    elif net_class:
        raise ModelError(f"TimeNET's net class {net_class} is not supported, only eDSPN", line=line_of(root))
    else:
        for pattern, tool in _OTHER_ROOTS.items():
            if re.fullmatch(pattern, root.tag):
                raise ModelError(f"{tool} files are not supported; {_READABLE}")
        raise ModelError(f"<{root.tag}> starts no net in a known format; {_READABLE}", line=line_of(root))


def _pnml_reader(net: Element) -> type[PnmlReader]:
    if net.xpath("boolean(.//transition/toolspecific[normalize-space(@tool)='StochasticPetriNet'])"):
        from spn.formats.prom import PromReader

        return PromReader
    if net.xpath(
        "token or tokenclass or .//transition[timed or rate] or .//initialMarking[contains(value, 'Default,')]"
    ):
        from spn.formats.pipe import PipeReader, colours_in_use

        if len(colours_in_use(net)) < 2:
            return PipeReader
        from spn.formats.colours.pipe import ColouredPipeReader

        return ColouredPipeReader
    if net.xpath(
        "declaration or .//page/declaration or .//hlinitialMarking or .//hlinscription"
        " or .//place/type[structure] or .//transition/condition[structure]"
    ):
        from spn.formats.colours.symmetric import SymmetricReader

        return SymmetricReader
    return PnmlReader

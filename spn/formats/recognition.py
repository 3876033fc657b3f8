"""Telling formats apart by their content. A reader is imported only when its format turns up."""

import re

from spn.errors import ModelError
from spn.formats.draft import Draft, coloured
from spn.formats.elements import Element, attribute, line_of, parse_xml
from spn.formats.pnml import PnmlReader, choose_net

_READABLE = "rarenet reads PNML, PIPE's XML, TimeNET's eDSPN XML and .TN, and GreatSPN's PNPRO"

# Formats that are only named, by the start of their text or by their root element.
_OTHER_TEXTS = {
    r"\A\s*\|0\|": "GreatSPN .net files are not supported; open it in the GreatSPN editor and save it as PNPRO",
    r"\A\s*\|\d+\s*\n": "GreatSPN .def files are not supported; open its .net in the editor and save it as PNPRO",
    r"^[ \t]*(?:SPN|RBD|EFM|markov)[ \t]+\w+\s*\{": f"Mercury scripts are not supported; {_READABLE}",
}
_OTHER_ROOTS = {
    r"tpn-editor": "ORIS",
    r"org\.modcs\..*|com\.local\.entities\..*": "Mercury",
    r"Snoopy": "Snoopy",
    r"workspaceElements": "CPN Tools (coloured net)",
}


def read_into(draft: Draft, text: str) -> None:
    if re.match(r"\s*<", text):
        _read_xml(draft, parse_xml(text))
    elif re.search(r"^[ \t]*NET_TYPE[ \t]*:", text, re.MULTILINE):
        from spn.formats.timenet_tn import read_tn

        read_tn(draft, text)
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
    elif net_class.lower() == "edspn":
        from spn.formats.timenet_xml import read_edspn

        read_edspn(draft, root)
    elif net_class.upper() in ("SCPN", "HCPN"):
        raise coloured(f"this is one of TimeNET's class {net_class}").at(line=line_of(root))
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
        "boolean(token | tokenclass) or .//transition[timed or rate] or .//initialMarking[contains(value, 'Default,')]"
    ):
        from spn.formats.pipe import PipeReader

        return PipeReader
    return PnmlReader

"""Telling formats apart by their content. A reader is imported only when its format turns up."""

from spn.errors import ModelError
from spn.formats.draft import Draft
from spn.formats.elements import parse_xml
from spn.formats.pnml import PnmlReader, choose_net


def read_into(draft: Draft, text: str) -> None:
    root = parse_xml(text)
    if root.tag != "pnml":
        raise ModelError("this is no PNML")
    PnmlReader(draft, choose_net(draft, root)).read()

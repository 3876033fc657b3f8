"""Write the file of each bundled net from its builder."""

from nets import FOLDER
from nets.catalogue import BUILDERS
from spn.files import write_atomically
from spn.formats import to_pnml

for build in BUILDERS:
    net = build()
    write_atomically(FOLDER / f"{net.name}.pnml", to_pnml(net))
    print(f"wrote {net.name}.pnml")

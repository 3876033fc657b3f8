"""The bundled nets. `python -m nets` writes their files from the builders that `nets.catalogue` lists."""

from pathlib import Path

from spn.errors import RarenetError, unknown

FOLDER = Path(__file__).parent


def names() -> list[str]:
    return sorted(file.stem for file in FOLDER.glob("*.pnml"))


def path(name: str) -> Path:
    """The file of a bundled net."""
    if name not in names():
        raise RarenetError(unknown("bundled net", name, names()))
    return FOLDER / f"{name}.pnml"

"""Noticing the unrelated PyPI package that shares the import name `adaptive` with a part of rarenet."""

from importlib.util import find_spec
from pathlib import Path

from spn.errors import RarenetError


def require_own_packages() -> None:
    """Refuse to go on if `import adaptive` would run something else. That is found out without running it."""
    spec = find_spec("adaptive")
    if spec is None or spec.origin is None:
        raise RarenetError("the installation lacks its package 'adaptive'; install rarenet again")
    entry = Path(spec.origin)
    # pip merges the two packages into one folder, where the one installed last owns `__init__.py`.
    if not entry.with_name("options.py").exists() or b"learner" in entry.read_bytes().lower():
        raise RarenetError(
            f"'import adaptive' finds {entry}, which is not rarenet's. An unrelated PyPI package has the "
            "same name; install rarenet in a virtual environment of its own"
        )

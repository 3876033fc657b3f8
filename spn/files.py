"""Writing files so that a crash never leaves half of one."""

import os
import secrets
from pathlib import Path

from spn.errors import RarenetError


def write_atomically(path: str | os.PathLike[str], content: bytes | str) -> None:
    """Replace the file at `path` with `content`, or leave it as it was."""
    target = Path(path).resolve()
    draft = target.parent / f".{target.name[:100]}.{secrets.token_hex(4)}.tmp"
    try:
        try:
            with open(draft, "xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise RarenetError(f"cannot write {path}: {error.strerror}") from error

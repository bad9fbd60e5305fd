"""Secrets come from a file or the environment, never from the rig file, which is stored and printed."""

import os
from pathlib import Path

from hal.errors import BadInput
from hal.text import read_text

MAX_BYTES = 16 * 1024


def read(file: str | None, variable: str, key: str) -> str:
    """Blocks. An error names the key and not the path, in case the secret itself was typed in its place."""
    if not file:
        return os.environ.get(variable, "")
    try:
        text = read_text(Path(file), MAX_BYTES).strip()
    except BadInput as error:
        raise BadInput(error.message, key=key) from None
    if not text:
        raise BadInput("the file is empty. Fill it in.", key=key)
    return text

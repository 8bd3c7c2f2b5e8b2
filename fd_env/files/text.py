"""Text files, read as people and their editors save them."""

import codecs
import re
import warnings
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_mb: int = 1) -> str:
    """A text file in UTF-8, UTF-16, UTF-32 or Windows-1252, with any line endings."""
    try:
        with path.open("rb") as file:
            data = file.read(max_mb * 10**6 + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > max_mb * 10**6:
        raise ValueError(f"{path} is over the limit of {max_mb} MB; is it the right file?")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data.count(0) > len(data) // 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            advice = "save it as UTF-8 if names come out wrong"
            warnings.warn(f"{path} is not Unicode: read as Windows-1252; {advice}", stacklevel=2)
    if "\0" in text:
        raise ValueError(f"{path} is not a text file; save it as plain text (UTF-8)")
    return re.sub(r"\r+\n?", "\n", text).replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a")

"""Turning a file into text, whatever saved it."""

import codecs
import logging
from pathlib import Path

from eki.base import InputError, suggestion

LARGEST_TEXT = 200_000_000
LARGEST_BINARY = 4_000_000_000

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def check_file(path: Path, limit: int = LARGEST_BINARY) -> None:
    """Refuse a file that is missing, unreadable or absurdly large."""
    try:
        if not path.is_file():
            if path.exists():
                raise InputError(f"{path} is not a file")
            beside = [other.name for other in path.parent.glob("*" + path.suffix)]
            hint = f". {suggestion(path.name, beside)}" if beside else ""
            raise InputError(f"{path} does not exist{hint}")
        if (size := path.stat().st_size) > limit:
            raise InputError(f"{path} has {size:,} bytes, above the limit of {limit:,}")
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def read_text(path: Path, encoding: str | None = None) -> str:
    """Decode by the byte-order mark; else as UTF-16 or UTF-8 if it is that; else Windows-1252."""
    check_file(path, LARGEST_TEXT)
    raw = path.read_bytes()
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive, not text; save it as CSV")
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    name = marked or encoding or _unmarked_encoding(raw)
    if name == "cp1252" and not encoding:
        logging.getLogger("eki").info("%s is not UTF-8, so it is read as Windows-1252.", path)
    try:
        text = raw.decode(name, errors="replace" if name == "cp1252" else "strict")
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path} cannot be read as {name} text: {error}") from None
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{path} is a binary file, not text")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_encoding(raw: bytes) -> str:
    head = raw[:4096]
    for name, high_bytes in ("utf-16-le", head[1::2]), ("utf-16-be", head[::2]):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return name
    try:
        raw.decode("utf-8")
    except UnicodeError:
        return "cp1252"
    return "utf-8"

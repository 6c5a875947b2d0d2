"""Turn a file into lines of text, whatever its encoding and line ends."""

import codecs
import re
from pathlib import Path

from nudgelib.errors import InputError

_SAVE = "Save the table as CSV text, or load it with pandas and pass the DataFrame."
_MARKS = {  # UTF-32 comes first, because its mark starts with that of UTF-16.
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_FORMATS = {
    "a spreadsheet or a zip archive": (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"),
    "a compressed file": (b"\x1f\x8b", b"\xfd7zXZ", b"BZh9"),
    "a binary file": (b"%PDF", b"\x89PNG", b"\x89HDF", b"\x93NUMPY", b"PAR1\x15"),
}


def read_lines(path: Path, max_bytes: float) -> tuple[list[str], bool]:
    """Return the lines of a text file, and whether its encoding had to be guessed."""
    text, guessed = _decode(_read(path, max_bytes), path)
    if re.search(r"[\x01-\x08\x0e-\x19]", text[:4096]):
        raise InputError(f"{path}: this is a binary file, not a text table. {_SAVE}")
    # Joined files have a byte-order mark in the middle, and DOS files end in Ctrl-Z.
    text = text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: the file is binary or damaged here. {_SAVE}")
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty. Write a header 't, x, y, u, v' and rows.")
    return text.replace("\xa0", " ").split("\n"), guessed


def _read(path: Path, max_bytes: float) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Give the path of a table inside it.")
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path}: this is not a regular file. Save the table to a file.")
        if size > max_bytes:
            raise InputError(
                f"{path}: the file has {size:,} bytes and the limit is {max_bytes:,.0f}. "
                "Keep fewer rows or columns, or raise max_bytes."
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(
            f"{path}: there is no such file. Check the path; a relative one starts at {Path.cwd()}."
        ) from None
    except OSError as error:
        raise InputError(
            f"{path}: the file cannot be read ({error.strerror}). Check the path and permissions."
        ) from None


def _decode(data: bytes, path: Path) -> tuple[str, bool]:
    for kind, starts in _FORMATS.items():
        if data.startswith(starts):
            raise InputError(f"{path}: this is {kind}, not a text table. {_SAVE}")
    wide = next((name for name, marks in _MARKS.items() if data.startswith(marks)), None)
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if wide is None and abs(even - odd) > min(len(data), 4096) / 4:
        wide = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return data.decode(wide or "utf-8"), False
    except UnicodeDecodeError:
        if wide:
            raise InputError(f"{path}: the file is binary or damaged {wide}. {_SAVE}") from None
    # Windows code pages agree on digits and separators, so only the spelling of names is at stake.
    lines = data.replace(codecs.BOM_UTF8, b"").splitlines(keepends=True)
    return "".join(map(_decode_line, lines)), True


def _decode_line(line: bytes) -> str:
    """Decode one line on its own, so that a stray byte does not garble a whole UTF-8 file."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="backslashreplace")

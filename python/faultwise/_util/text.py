"""Keeps users' text from acting as anything but text."""

from __future__ import annotations

import re

_UNICODE_ESCAPE = re.compile(r"[^\x00-\x7e]")


def printable(text: str) -> str:
    """The text with control and other invisible characters written as escapes."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def spreadsheet_cell(text: str) -> str:
    """Printable text that a spreadsheet will not take for a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def ascii_json(text: str) -> str:
    """The same JSON in plain ASCII, which is safe on any terminal."""
    if text.isascii() and "\x7f" not in text:
        return text

    def escape(match: re.Match[str]) -> str:
        units = match[0].encode("utf-16-be", "surrogatepass").hex()
        return "".join(f"\\u{units[at : at + 4]}" for at in range(0, len(units), 4))

    return _UNICODE_ESCAPE.sub(escape, text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def valid_text(text: str) -> str:
    """Text that came from a path or an argument, with any bytes that are not UTF-8 escaped."""
    return text.encode(errors="backslashreplace").decode()

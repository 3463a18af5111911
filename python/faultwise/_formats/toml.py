"""Model files as TOML: tomllib reads them, tomlkit writes them, and errors name the line."""

from __future__ import annotations

import difflib
import hashlib
import os
import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from faultwise import _core
from faultwise._errors import FaultwiseError, InputError, Kind
from faultwise._formats.outputs import admit
from faultwise._util.text import printable, valid_text

FORMAT = 1
_MAX_BYTES = 16 << 20
# tomllib takes memory quadratic in the parts of a dotted key, and up to a kilobyte for each key.
_MAX_KEY_PARTS = 16
_MAX_KEYS = 500_000
_MAX_WORD = 1000
_WORD = r"""[A-Za-z0-9_-]++|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?"""
# A multi-line string, a comment, or words joined by dots. Nothing backtracks, even if it is open.
_TOKEN = re.compile(
    r'"{3}(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}|'
    r"'{3}(?:[^']|'(?!''))*+'{0,5}|#.*|"
    r"(?P<header>^[ \t]*+\[\[?+[ \t]*+(?!\"{3}|'{3}))?"
    rf"(?P<words>(?:{_WORD})(?:[ \t]*+\.[ \t]*+(?:{_WORD}))*+)(?P<assignment>[ \t]*+=)?",
    re.MULTILINE,
)


class Table(NamedTuple):
    """A table to write, such as `[model.disk]`, or `[[pattern]]` if it is `repeated`."""

    path: tuple[str, ...]
    content: Mapping[str, Any]
    comment: str = ""
    key_comments: Mapping[str, str] = {}
    repeated: bool = False


def dumps(tables: Iterable[Table], preamble: Iterable[str] = (), **keys: str) -> str:
    """A model file: the comment lines of the `preamble`, the top-level `keys`, and the tables."""
    import tomlkit
    from tomlkit.items import AoT

    def entry(value: Any) -> Any:
        if isinstance(value, Mapping):
            inline = tomlkit.inline_table()
            inline.update({key: entry(inner) for key, inner in value.items()})
            return inline
        return tomlkit.item(list(value) if isinstance(value, tuple) else value)

    head = tomlkit.document()
    for line in preamble:
        head.add(tomlkit.comment(printable(line)))
    head.update(format=FORMAT, **keys)
    # A document for each table keeps [costs.disk] next to [model.disk].
    documents = [head]
    for table in tables:
        body = tomlkit.table()
        for key, value in table.content.items():
            item = entry(value)
            if key in table.key_comments:
                item.comment(printable(table.key_comments[key]))
            body.add(key, item)
        if table.comment:
            body.comment(printable(table.comment))
        nested: Any = AoT([body]) if table.repeated else body
        for name in reversed(table.path[1:]):
            nested = tomlkit.table(is_super_table=True).add(name, nested)
        documents.append(tomlkit.document())
        documents[-1].add(table.path[0], nested)
    return "\n".join(map(tomlkit.dumps, documents))


class Document:
    """A model file that has been parsed, and whose format this version reads."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = valid_text(os.fspath(path))
        admit(path)
        self._text = self._read(Path(path))
        self._check_size()
        try:
            self.content: dict[str, Any] = tomllib.loads(self._text)
        except RecursionError:
            raise self.error("its arrays or tables are nested too deeply", kind="limit") from None
        except ValueError as error:
            raise self.error(f"it is not valid TOML: {error}") from None
        if not self._text.strip():
            raise self.error("it is empty")
        version = self.content.pop("format", None)
        if version is None:
            raise self.error(f"it must begin with format = {FORMAT}", kind="missing")
        if version == str(FORMAT):
            raise self.error(f"write format = {FORMAT} without quotes", "", "format")
        if version != FORMAT or isinstance(version, bool):
            cause = f"format is {version!r}, but this faultwise reads {FORMAT}"
            raise self.error(cause, "", "format", kind="unsupported")

    def _read(self, path: Path) -> str:
        try:
            with path.open("rb") as file:
                data = file.read(_MAX_BYTES + 1)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(cause, kind="unreadable", file=self.name) from None
        if len(data) > _MAX_BYTES:
            cause = f"it is larger than the limit of {_MAX_BYTES >> 20} MiB"
            raise InputError(cause, kind="limit", file=self.name)
        self.sha256 = hashlib.sha256(data).hexdigest()
        return re.sub(r"\r+\n?", "\n", _core.decode_text(data)).rstrip("\x1a")

    def _check_size(self) -> None:
        keys = 0
        for token in _TOKEN.finditer(self._text):
            if (dotted := token["words"]) is None:
                continue
            is_key = bool(token["header"] or token["assignment"])
            if not is_key and len(dotted) <= 2 * _MAX_KEY_PARTS:
                continue
            words = re.findall(_WORD, dotted)
            keys += len(words) * is_key
            if len(words) > _MAX_KEY_PARTS:
                cause = f"a dotted key has more than the limit of {_MAX_KEY_PARTS} parts"
            elif any(len(word) > _MAX_WORD and word[0] not in "\"'" for word in words):
                cause = f"a key or a number is longer than the limit of {_MAX_WORD:,} characters"
            elif keys > _MAX_KEYS:
                cause = f"it has more than the limit of {_MAX_KEYS:,} keys"
            else:
                continue
            line = self._text.count("\n", 0, token.start()) + 1
            raise InputError(cause, kind="limit", file=self.name, line=line)

    def error(
        self,
        cause: str | FaultwiseError,
        table: str = "",
        key: str = "",
        index: int = 0,
        *,
        kind: Kind = "invalid",
    ) -> InputError:
        """An error at `key` of the `index`th table of that name, or else at the table."""
        kind = cause.kind if isinstance(cause, FaultwiseError) else kind
        line = self._line(table, key, index) if table or key else None
        return InputError(str(cause), kind=kind, file=self.name, line=line, argument=key or None)

    def _line(self, table: str, key: str, index: int) -> int | None:
        current, seen, header_line = "", 0 if table else 1, None
        for number, line in enumerate(self._text.split("\n"), 1):
            if header := re.match(r"\s*+\[++([^\]=]++)\]", line):
                current = re.sub(r"[\s\"']", "", header[1])
                if key and current == f"{table}.{key}".lstrip("."):
                    return number
                seen += current == table
                if current == table and seen == index + 1:
                    header_line = number
            elif (
                key
                and (current, seen) == (table, index + 1)
                and re.match(rf"\s*[\"']?{re.escape(key)}\b", line)
            ):
                return number
        return header_line

    def check_keys(
        self, given: Collection[str], known: Collection[str], table: str, index: int = 0
    ) -> None:
        """Refuses the first unknown key, with the nearest known one."""
        for key in given:
            if key not in known:
                near = difflib.get_close_matches(key.lower(), list(known), n=1)
                hint = f"did you mean '{near[0]}'?" if near else f"the keys are {', '.join(known)}"
                raise self.error(f"unknown key '{key}'; {hint}", table, key, index)

"""Reads XML files with their includes. No entity is expanded, and nothing is fetched."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import NoReturn
from xml.parsers import expat

from faultwise._errors import InputError
from faultwise.workflows._inputs import valid_text

_MAX_BYTES = 256 << 20
_MAX_DEPTH = 200
_MAX_INCLUDES = 50
_XINCLUDE = re.compile(r"http://www\.w3\.org/200[13]/XInclude include")


@dataclass(slots=True, eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    file: str
    line: int
    children: list[Element]

    @property
    def where(self) -> str:
        return f"{self.file}, line {self.line}"

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.where}: {cause}")

    def get(self, key: str) -> str:
        return self.attributes.get(key, "").strip() or self.refuse(f"<{self.tag}> needs {key}")


class Files:
    """Each file is read once. Elements that are `ignored` are left out with all that is in them."""

    def __init__(self, root: str, ignored: Collection[str]) -> None:
        self._root, self._ignored = root, ignored
        self._read: set[str] = set()
        self.sha256 = hashlib.sha256()

    def content(self, path: str) -> list[Element]:
        """What the root of a file holds."""
        if os.path.realpath(path) in self._read:
            return []
        root = self._parse(path, 0)
        if root.tag != self._root:
            root.refuse(f"its root is <{root.tag}>, and not <{self._root}>")
        return root.children

    def _parse(self, path: str, depth: int) -> Element:
        name = valid_text(path)
        try:
            self._read.add(os.path.realpath(path))
            with open(path, "rb") as file:
                data = file.read(_MAX_BYTES + 1)
        except (OSError, ValueError) as error:
            raise InputError(f"{name}: {getattr(error, 'strerror', error)}") from None
        if len(data) > _MAX_BYTES:
            raise InputError(f"{name}: it is larger than the limit of {_MAX_BYTES >> 20} MiB")
        self.sha256.update(data)
        data, encoding = _as_declared(data)
        parser, open_ = expat.ParserCreate(encoding, " "), [Element("", {}, name, 1, [])]

        def refuse(cause: str) -> NoReturn:
            raise InputError(f"{name}, line {parser.CurrentLineNumber}: {cause}")

        def entity(own: str, *_: object) -> None:
            refuse(f"the entity '{own}' is not read")

        def start(tag: str, attributes: dict[str, str]) -> None:
            if len(open_) > _MAX_DEPTH:
                refuse(f"elements lie more than {_MAX_DEPTH} deep")
            if " " in tag:
                tag = "include" if _XINCLUDE.fullmatch(tag) else tag.rpartition(" ")[2]
            open_.append(Element(tag, attributes, name, parser.CurrentLineNumber, []))

        def end(_: str) -> None:
            own = open_.pop()
            if own.tag == "include":
                open_[-1].children += self._included(own, os.path.dirname(path), depth)
            elif own.tag not in self._ignored:
                open_[-1].children.append(own)

        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
        try:
            parser.Parse(data, True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise InputError(f"{name}, line {error.lineno}: it is not valid XML: {cause}") from None
        except (LookupError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"{name}: its encoding is not read: save it as UTF-8") from None
        if len(open_[0].children) != 1:
            refuse(f"its root must be <{self._root}>")
        return open_[0].children[0]

    def _included(self, include: Element, folder: str, depth: int) -> list[Element]:
        target = include.attributes.get("file") or include.get("href")
        if re.match(r"[A-Za-z][\w+.-]+:|//|\\\\", target):
            include.refuse(f"an include reads local files only, and not '{target}'")
        pointer = include.attributes.get("xpointer", f"xpointer(/{self._root}/*)")
        if (
            pointer != f"xpointer(/{self._root}/*)"
            or include.attributes.get("parse", "xml") != "xml"
        ):
            include.refuse("an include can only take a whole file")
        path = os.path.join(folder, target)
        if not os.path.isfile(path):
            include.refuse(f"the include '{target}' is no file")
        if depth >= _MAX_INCLUDES:
            include.refuse(f"includes lie more than {_MAX_INCLUDES} deep")
        if os.path.realpath(path) in self._read:
            if "xpointer" in include.attributes or "file" in include.attributes:
                return []
            include.refuse(f"'{target}' is included twice")
        root = self._parse(path, depth + 1)
        return root.children if root.tag == self._root else [root]


def _as_declared(data: bytes) -> tuple[bytes, str | None]:
    """An editor may have saved a file in another encoding than it declares."""
    if b"\0" in data[:4]:
        codec = "utf-16" if data[0] >= 0xFE else "utf-16-le" if data[0] else "utf-16-be"
        data = data.decode(codec, errors="replace").encode()
    data = data.removeprefix(b"\xef\xbb\xbf").rstrip(b"\x1a")
    try:
        data.decode()
    except UnicodeDecodeError:
        is_named = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*.(?!utf)", data, re.IGNORECASE)
        return data, None if is_named else "cp1252"
    return data, "utf-8"

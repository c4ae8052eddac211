"""SVG files, drawn by resvg. Whatever names another file or an address is taken out first."""

from __future__ import annotations

import base64
import gzip
import importlib.util
import io
import json
import re
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path
from urllib.parse import unquote_to_bytes
from xml.etree import ElementTree
from xml.parsers import expat

from PIL import Image

from mfsb_ros.errors import InputError, in_file
from mfsb_ros.files.disk import read_bytes
from mfsb_ros.files.guards import MEGABYTE, check_bytes, check_count, refusing
from mfsb_ros.files.shapes.images import decode_picture

SUFFIXES = (".svg", ".svgz")
MAX_BYTES = 32 * MEGABYTE
MAX_ELEMENTS = 200_000
MAX_DEPTH = 200
MAX_SECONDS = 20
MAX_MEMORY = 1024 * MEGABYTE
_MOST_NESTED = 2  # SVG pictures in one another's data
_PIXELS = 1000  # along the longer side
_SMALL = 300  # pixels: a drawing that takes fewer of its page is drawn again, larger
_ZOOM = 4
_SVG = "http://www.w3.org/2000/svg"
_CSS_LINK = re.compile(r"""(?:url\(|@import(?=\s*['"]))[\s'"]*(?![\s'"#]|data:)([^)'"]+)""", re.I)
_ENTITY = re.compile(r"[&%](?!(amp|lt|gt|quot|apos);)[^\s&%;#]+;")
_DAMAGED = "is damaged, or is not an SVG picture"
# A few bytes of pattern or filter can ask for any memory and time, and resvg aborts when it gets
# none. So it draws in a process of its own.
_DRAW = """
import json, resource, sys
sys.path.append(sys.argv[1])
import resvg_py
for kind, most in (resource.RLIMIT_DATA, int(sys.argv[2])), (resource.RLIMIT_CORE, 0):
    try:
        resource.setrlimit(kind, (most, most))
    except ValueError:
        pass
try:
    sys.stdout.buffer.write(resvg_py.svg_to_bytes(**json.load(sys.stdin)))
except ValueError as error:
    sys.exit(str(error))
"""


def read_svg(path: Path) -> tuple[Image.Image, tuple[str, ...]]:
    """Return the picture on a clear background, and what a browser might draw otherwise."""
    notes: dict[str, None] = {}
    with in_file(path):
        text = _self_contained(read_bytes(path, MAX_BYTES), notes, 0)
        picture = _drawn(text, _PIXELS)
        box = picture.getchannel("A").getbbox()
        if box and max(box[2] - box[0], box[3] - box[1]) < _SMALL:
            picture = _drawn(text, _ZOOM * _PIXELS)
        if not box:
            raise InputError("; it ".join(["draws nothing on its page", *list(notes)[:3]]))
    return picture, tuple(notes)[:5]


def _self_contained(data: bytes, notes: dict[str, None], nested: int) -> str:
    """Return the document with no entities, and no links but to its own parts."""
    root = _parsed(_unzipped(data), notes)
    if _local(root.tag) != "svg":
        raise InputError(_DAMAGED)
    ids = {f"#{element.get('id')}" for element in root.iter()}
    for element in root.iter():
        tag = _local(element.tag)
        if element.tag == tag:  # as in a picture that was cut out of a web page
            element.tag = f"{{{_SVG}}}{tag}"
        if tag == "text":
            notes["has text, which was drawn in the fonts at hand; paths would be exact"] = None
        if tag == "foreignObject" and any("xhtml" in child.tag for child in element):
            notes["has HTML in it, which was not drawn"] = None
        styles = [element.text or ""] if tag == "style" else element.attrib.values()
        links = [link for style in styles for link in _CSS_LINK.findall(style)]
        for key in [key for key in element.attrib if _local(key) == "href"]:
            link = element.attrib.pop(key).strip()
            if link[:5].lower() == "data:" and tag in ("image", "feImage"):
                element.set("href", _embedded(link, notes, nested))
            elif link in ids and tag != "image" and "/" not in link:
                element.set("href", link)
            elif link and not link.startswith("#") and tag != "a":
                links.append(link)
        notes.update(dict.fromkeys(map(_not_followed, links)))
    return ElementTree.tostring(root, encoding="unicode")


def _not_followed(link: str) -> str:
    return f"links to {link[:80]!r}, which was not followed"


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _unzipped(data: bytes) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    with refusing(OSError, EOFError, zlib.error, cause=_DAMAGED):
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
    check_bytes(len(data), MAX_BYTES, unpacked=True)
    return data


def _parsed(data: bytes, notes: dict[str, None]) -> ElementTree.Element:
    """Return the tree of elements. Expat opens no file itself, and is given none."""
    builder = ElementTree.TreeBuilder()
    parser = expat.ParserCreate(namespace_separator="}")
    references = data.count(b"&")
    depth = 0
    count = 0

    def qualified(name: str) -> str:
        return "{" + name if "}" in name else name

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        depth += 1
        count += 1
        check_count(depth, MAX_DEPTH, "levels")
        check_count(count, MAX_ELEMENTS, "elements")
        builder.start(qualified(tag), {qualified(key): v for key, v in attributes.items()})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(qualified(tag))

    def entity(name: str, _: bool, value: str | None, *source: str | None) -> None:
        if value is None:
            notes[_not_followed(str(source[1]))] = None
        elif _ENTITY.search(value):
            raise InputError(f"has entities within the entity {name[:40]!r}; write them out")
        elif len(value) * references > MAX_BYTES:
            raise InputError(f"has entities beyond the limit of {MAX_BYTES // MEGABYTE} MB")

    def instruction(target: str, text: str) -> None:
        if target == "xml-stylesheet" and (link := re.search(r"""href=['"]([^'"]*)""", text)):
            notes[_not_followed(link[1])] = None

    parser.buffer_text = parser.specified_attributes = True
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = entity
    parser.ProcessingInstructionHandler = instruction
    with refusing(expat.ExpatError, ValueError, LookupError, cause=_DAMAGED, quote=True):
        parser.Parse(data.lstrip(), True)
    return builder.close()


def _embedded(link: str, notes: dict[str, None], nested: int) -> str:
    """Return a ``data:`` link written anew, as resvg takes one that it cannot parse for a path."""
    header, _, body = link.partition(",")
    data = unquote_to_bytes(body)
    if header.lower().rstrip().endswith("base64"):
        with refusing(ValueError, cause="has an embedded picture that is damaged"):
            data = base64.b64decode(data + b"==")
    if "svg" in header.lower() or data.lstrip().startswith((b"<", b"\x1f\x8b")):
        if nested == _MOST_NESTED:
            raise InputError(f"embeds pictures deeper than the limit of {_MOST_NESTED} levels")
        kind = "svg+xml"
        data = _self_contained(data, notes, nested + 1).encode()
    else:
        try:
            picture = decode_picture(data)
        except InputError as error:
            raise InputError(f"has an embedded picture that {error.cause}") from None
        kind = (picture.format or "").lower().replace("mpo", "jpeg")
        if kind not in ("png", "jpeg", "gif", "webp"):
            stream = io.BytesIO()
            picture.convert("RGBA").save(stream, "PNG")
            kind = "png"
            data = stream.getvalue()
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def _drawn(text: str, pixels: int) -> Image.Image:
    """Return the page, with ``pixels`` along its longer side."""
    options = {"svg_string": text, "width": pixels, "height": pixels, "dpi": 96.0}
    if re.search(r"<(\w+:)?text\b|image/svg", text):
        import matplotlib

        # Matplotlib's fonts stand in for those that are not installed.
        options |= {
            "font_dirs": [str(Path(matplotlib.get_data_path(), "fonts", "ttf"))],
            "font_family": "DejaVu Serif",
            "serif_family": "DejaVu Serif",
            "sans_serif_family": "DejaVu Sans",
            "monospace_family": "DejaVu Sans Mono",
        }
    else:
        options["skip_system_fonts"] = True
    package = importlib.util.find_spec("resvg_py")
    if package is None or package.origin is None:
        raise InputError("needs the Python package resvg-py; run: pip install resvg-py")
    site = str(Path(package.origin).parent.parent)
    with tempfile.TemporaryDirectory() as empty:
        try:
            done = subprocess.run(
                [sys.executable, "-I", "-S", "-c", _DRAW, site, str(MAX_MEMORY)],
                input=json.dumps(options).encode(),
                capture_output=True,
                cwd=empty,
                timeout=MAX_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"takes longer to draw than the limit of {MAX_SECONDS} s") from None
    said = done.stderr.decode(errors="replace").strip()
    if "memory allocation" in said or "MemoryError" in said:
        raise InputError(f"needs more memory than the limit of {MAX_MEMORY // MEGABYTE} MB")
    if done.returncode:
        reason = said.splitlines()[-1][:200] if said else "resvg failed"
        raise InputError(f"cannot be drawn: {reason}")
    return decode_picture(done.stdout).convert("RGBA")

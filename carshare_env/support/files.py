"""Reading users' text files, and writing files so that nothing is lost."""

import codecs
import csv
import io
import json
import os
import re
import shlex
import shutil
import sys
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from carshare_env.support.errors import CarShareError

LOCK_FILE, HOLDER_FILE = ".lock", ".lock-holder"
_DRAFT = re.compile(r"\.[0-9a-f]{12}\.part(?!\.whole)")
# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(head: bytes) -> str | None:
    """The encoding shown by a byte-order mark or by the zero bytes of UTF-16, if any."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) // 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def read_text(path: Path, max_bytes: int) -> str:
    """A settings file as text with Unix line ends, whatever editor saved it."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise CarShareError(f"{path}: no such file; check the path") from None
    except OSError as error:
        raise CarShareError(f"{path}: cannot be read ({error.strerror})") from None
    if len(raw) > max_bytes:
        raise CarShareError(f"{path}: larger than the limit of {max_bytes:,} bytes")
    marked = marked_encoding(raw)
    try:
        text = raw.decode(marked or "utf-8")
    except UnicodeDecodeError:
        # Only names and comments hold more than ASCII, so a wrong guess changes no figure.
        text = raw.decode(marked or "cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def shell_word(text: object) -> str:
    """A path or a name as it must be typed in this system's shell."""
    word = str(text)
    if sys.platform != "win32":
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w.:/\\+-]+", word) else '"' + word.replace('"', '""') + '"'


def refuse_existing(path: Path, overwrite: bool = False) -> None:
    """Stop before any work is done if `path` holds something the user may want to keep."""
    _refuse_special(path)
    if not overwrite and path.exists() and not is_vacant(path):
        raise CarShareError(f"{path} already exists; choose another name, or pass --overwrite")


def _refuse_special(path: Path) -> None:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise CarShareError(f"{path} is a pipe or a device, and is never replaced; name a file")


def is_vacant(folder: Path) -> bool:
    """Whether this is a folder with no result in it."""
    return folder.is_dir() and all(map(is_scratch, folder.iterdir()))


def is_scratch(path: Path) -> bool:
    """Whether this is a lock, or a draft that a kill left."""
    return path.name in (LOCK_FILE, HOLDER_FILE) or bool(_DRAFT.match(path.name))


def draft_name(suffix: str = "") -> str:
    """A new hidden name for a file or folder that is still being written."""
    return f".{uuid.uuid4().hex[:12]}.part{suffix}"


def file_behind(path: Path) -> Path:
    """The file that writing to `path` replaces: itself, or the one that it links to."""
    _refuse_special(path)
    return Path(os.path.realpath(path)) if path.is_symlink() else path


def replace_file(draft: Path, target: Path) -> None:
    """Rename `draft` to `target`. A file that it replaces keeps its mode, and its owner."""
    if target.is_file():
        old = target.stat()
        with suppress(OSError, AttributeError):  # Windows has no chown
            os.chown(draft, old.st_uid, old.st_gid)
        with suppress(PermissionError):  # some file systems have no modes
            shutil.copymode(target, draft)
    os.replace(draft, target)


@contextmanager
def writing(path: Path, draft: Path) -> Iterator[None]:
    """Turn a failed write into one line, which names `path` rather than its draft."""
    try:
        yield
    except OSError as error:
        raise CarShareError(f"{path}: cannot be written ({error.strerror or error})") from None
    except CarShareError as error:
        error.args = (str(error).replace(str(draft), str(path)),)
        raise


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a draft path with the same suffix, which replaces `path` if the block ends well."""
    target = file_behind(path)
    draft = target.with_name(draft_name(path.suffix))
    with writing(path, draft):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            replace_file(draft, target)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with atomic_path(path) as draft:
        draft.write_bytes(text.encode())


def write_json(path: Path, content: Any) -> None:
    """Write strict JSON, whole or not at all."""
    write_text(path, json.dumps(content, indent=1, allow_nan=False) + "\n")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table, whole or not at all. No cell can run as a formula."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_inert(cell) for cell in row] for row in (header, *rows))
    write_text(path, buffer.getvalue())


def _inert(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell

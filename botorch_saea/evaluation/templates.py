"""The files that a `Command` puts into each trial's folder."""

import codecs
import mmap
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from botorch_saea.evaluation.placeholders import filled

_LARGEST_HELD = 1_000_000  # bytes; a larger file stays on the disk
_MOST_FIELDS = 10_000  # of a large file; one with more is searched for each trial
_BRACED = re.compile(rb"\{[^{}\n]{1,200}\}")
_NOT_IN_TEXT = re.compile(rb"[\x00-\x06\x0e-\x19\x1c-\x1f]")
_PADDING = re.compile(rb"\x00+")  # at the end of a file
_UTF_16 = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}

Stamp = tuple[int, int]  # a file's size and the time of its last change


@dataclass(frozen=True)
class TemplateFile:
    """A file as it was when the `Command` was made.

    Attributes:
        source: Where it came from.
        mode: Its permissions.
        time: When it was last changed, in nanoseconds.
        is_link: Whether it is a symbolic link to a file outside the templates.
        encoding: That of its text, or None if it is binary.
        content: Its bytes, unless it is large.
        fields: All that a large text has in braces, unless that is too much.
    """

    source: Path
    mode: int
    time: int
    is_link: bool
    encoding: str | None
    content: bytes | None
    fields: str | None

    @classmethod
    def read(cls, path: Path) -> "TemplateFile":
        status = path.stat()
        content = None
        fields = None
        if status.st_size <= _LARGEST_HELD:
            content = path.read_bytes()
            encoding = _encoding_of(content)
        else:
            with (
                open(path, "rb") as file,
                mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as view,
            ):
                encoding = _encoding_of(view)
                fields = _fields_of(view) if encoding == "utf-8" else None
        mode = status.st_mode | 0o600
        is_link = path.is_symlink()
        return cls(path.resolve(), mode, status.st_mtime_ns, is_link, encoding, content, fields)

    def with_content(self) -> "TemplateFile":
        """A copy that needs no access to `source`."""
        return replace(self, content=self._bytes(), is_link=False)

    def fill(self, values: Mapping[str, Any]) -> bytes | None:
        """The content with the values in place, or None if it has no place for any."""
        if self.encoding is None:
            return None
        if self.fields is not None and filled(self.fields, values) == self.fields:
            return None
        text = self._bytes().decode(self.encoding, "surrogateescape")
        new = filled(text, values)
        return None if new == text else new.encode(self.encoding, "surrogateescape")

    def _bytes(self) -> bytes:
        return self.source.read_bytes() if self.content is None else self.content


class Templates:
    """Files, folders and links, each by its place in a trial's folder.

    A trial has a copy of each large file to itself, since its program may write to it. If it has
    not done so, the next trial of this process takes that copy over.

    Args:
        paths: The files and directories that the user has listed.
        left_out: Places that must stay free.
    """

    def __init__(self, paths: Iterable[Path], left_out: Collection[Path]) -> None:
        self.files: dict[Path, TemplateFile] = {}
        self._folders: set[Path] = set()
        self._links: dict[Path, Path] = {}
        self._left_out = left_out
        self._spares: Path | None = None
        places = [(path, _place_of(path)) for path in paths]
        self._roots = {path.resolve(): place for path, place in places if not _is_file_link(path)}
        for path, place in places:
            if not path.exists():
                raise FileNotFoundError(
                    f"Found no template {str(path.absolute())!r}. Check its path."
                )
            self._add(path.resolve() if path.is_dir() else path, place)
        names = [place.name for _, place in places]
        for _, place in places:
            if names.count(place.name) == 1 and len(place.parts) > 1:
                self._add_short_name(place)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_spares": None}

    def __contains__(self, place: Path) -> bool:
        return place in self.files or place in self._links or place in self._folders

    def put_into(self, folder: Path, values: Mapping[str, Any]) -> dict[Path, Stamp]:
        """Fill a trial's folder. Return the stamp of each file that is the same for all designs."""
        for place in self._folders:
            (folder / place).mkdir(parents=True, exist_ok=True)
        for place, target in self._links.items():
            (folder / place).symlink_to(target)
        stamps = {}
        for place, file in self.files.items():
            path = folder / place
            content = file.fill(values)
            if content is None:
                self._copy(file, place, path)
                stamps[place] = _stamp_of(path)
            else:
                path.write_bytes(content)
                path.chmod(file.mode)
        return stamps

    def keep_spares(self, folder: Path, unchanged: Iterable[Path]) -> None:
        """Keep the large files of a trial that has ended, for the next one."""
        for place in unchanged:
            file = self.files[place]
            if file.content is None and not file.is_link:
                with suppress(OSError):  # There is one already, or the disk has no hard links.
                    if self._spares is None:
                        self._spares = Path(tempfile.mkdtemp(".spare", ".", folder.parent))
                        weakref.finalize(self, shutil.rmtree, self._spares, ignore_errors=True)
                    spare = self._spares / place
                    spare.parent.mkdir(parents=True, exist_ok=True)
                    spare.hardlink_to(folder / place)

    def _copy(self, file: TemplateFile, place: Path, path: Path) -> None:
        if file.is_link:
            path.symlink_to(file.source)
            return
        if file.content is not None:
            path.write_bytes(file.content)
        elif not self._take_spare(file, place, path):
            shutil.copyfile(file.source, path)
        path.chmod(file.mode)
        os.utime(path, ns=(file.time, file.time))  # so that even the quickest write shows

    def _take_spare(self, file: TemplateFile, place: Path, path: Path) -> bool:
        if self._spares is None:
            return False
        try:
            (self._spares / place).rename(path)
        except OSError:
            return False
        if path.stat().st_mtime_ns == file.time:
            return True
        path.unlink()  # It was edited in the folder of its last trial.
        return False

    def _add(self, path: Path, place: Path) -> None:
        if place in self._left_out:
            return
        if path.is_dir() and not path.is_symlink():
            self._folders.add(place)
            for child in sorted(path.iterdir()):
                self._add(child, place / child.name)
            return
        if place in self:
            if place in self.files and self.files[place].source == path.resolve():
                return  # It is listed, and so is its folder.
            raise ValueError(
                f"The template {str(path)!r} would share its name with another file of a trial's "
                "folder. Rename it."
            )
        self._folders.add(place.parent)
        target = self._target_of(path, place) if path.is_symlink() else None
        if target is not None:
            self._links[place] = target
        elif path.is_file():
            self.files[place] = TemplateFile.read(path)

    def _target_of(self, link: Path, place: Path) -> Path | None:
        """Where a link must point from a trial's folder. None for a file outside the templates."""
        end = Path(os.path.realpath(link))
        for root, root_place in self._roots.items():
            if end.is_relative_to(root):
                return Path(os.path.relpath(root_place / end.relative_to(root), place.parent))
        if end.is_file():
            return None
        return end if end.exists() else link.readlink()

    def _add_short_name(self, place: Path) -> None:
        """A template in a sub-folder can also be reached by its name alone."""
        name = Path(place.name)
        if name in self or name in self._left_out or name == Path(place.parts[0]):
            return
        if place in self.files and self.files[place].content is not None:
            self.files[name] = self.files[place]
        elif place in self:
            self._links[name] = place


def unchanged_files(folder: Path, stamps: Mapping[Path, Stamp]) -> set[Path]:
    return {place for place, stamp in stamps.items() if _stamp_of(folder / place) == stamp}


def _stamp_of(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return -1, -1
    return status.st_size, status.st_mtime_ns


def _place_of(path: Path) -> Path:
    """A path below the present directory is kept. Of any other, only the name is."""
    if path.is_absolute() or ".." in path.parts:
        return Path(os.path.basename(os.path.abspath(path)))
    return path


def _is_file_link(path: Path) -> bool:
    return path.is_symlink() and not path.is_dir()


def _encoding_of(content: bytes | mmap.mmap) -> str | None:
    """Text in a code page passes as UTF-8, since the bytes around its placeholders are kept."""
    odd = _NOT_IN_TEXT.search(content)
    if odd is None or _PADDING.fullmatch(content, odd.start()):
        return "utf-8"
    encoding = _UTF_16.get(content[:2])
    if encoding is not None:
        with suppress(UnicodeError):
            if not _NOT_IN_TEXT.search(content[:].decode(encoding).encode()):
                return encoding
    return None


def _fields_of(content: mmap.mmap) -> str | None:
    fields = set()
    for match in _BRACED.finditer(content):
        fields.add(match[0])
        if len(fields) > _MOST_FIELDS:
            return None
    return b"".join(sorted(fields)).decode(errors="surrogateescape")

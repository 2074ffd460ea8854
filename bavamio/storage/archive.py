"""The container of a saved model: a zip of one JSON document and the arrays that it names."""

from __future__ import annotations

import contextlib
import io
import json
import math
import os
import re
import shutil
import struct
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

FORMAT = "bavamio"
VERSION = 2

ALLOWANCE = 8_000_000  # bytes
RATIO = 100

_DOCUMENT = "model.json"
# Such numbers hardly compress, and trying is slow.
_MEASURED = ("data/", "draws/coef/data", "draws/baseline/jumps")
_NPY_HEADER = re.compile(
    rb"\{'descr': '(?P<type>[<>|][biufmM]\d+(?:\[\w+\])?)', 'fortran_order': (?:True|False), "
    rb"'shape': \((?P<shape>[\d, ]*)\), \} *\n"
)
_FAULTS = (
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    ArithmeticError,
    EOFError,
    RuntimeError,
    SyntaxError,
    struct.error,
    zipfile.BadZipFile,
    zlib.error,
)


def as_path(path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a str or a pathlib.Path, not {type(path).__name__}.")
    return os.path.expanduser(os.fsdecode(path))


def _member(name: str, method: int) -> zipfile.ZipInfo:
    """Undated, so that the same results give the same bytes."""
    member = zipfile.ZipInfo(name)
    member.compress_type, member.external_attr = method, 0o644 << 16
    return member


def _plain(value: Any, place: str, arrays: dict[str, np.ndarray]) -> Any:
    """The value as JSON has it; each array moves to `arrays`, and leaves its name."""
    if isinstance(value, np.ndarray):
        arrays[f"{place}.npy"] = value
        return f"{place}.npy"
    if isinstance(value, dict):
        return {k: _plain(v, f"{place}/{k}" if place else k, arrays) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(v, f"{place}/{k}", arrays) for k, v in enumerate(value)]
    value = value.item() if isinstance(value, np.generic) else value
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _limit(size: int) -> int:
    """The bytes that a file of this size may inflate to."""
    return ALLOWANCE + RATIO * size


def _contents(document: dict[str, Any]) -> Iterator[tuple[str, bytes | np.ndarray]]:
    """Each member by name: as bytes if it is worth compressing, and otherwise as its array."""
    arrays: dict[str, np.ndarray] = {}
    plain = _plain({"format": FORMAT, "version": VERSION, **document}, "", arrays)
    yield _DOCUMENT, json.dumps(plain).encode()
    for name, array in arrays.items():
        if name.startswith(_MEASURED):
            yield name, array
        else:
            buffer = io.BytesIO()
            npy.write_array(buffer, array, allow_pickle=False)
            yield name, buffer.getvalue()


def _fill(file: IO[bytes], document: dict[str, Any]) -> None:
    """A member that would compress past the limit of `read` is stored as it is."""
    total = 0
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in _contents(document):
            if isinstance(content, np.ndarray):
                member = _member(name, zipfile.ZIP_STORED)
                with archive.open(member, "w", force_zip64=content.nbytes > 2**30) as out:
                    npy.write_array(out, content, allow_pickle=False)
            else:
                needed, written = total + len(content), file.tell()
                if needed > _limit(written):
                    written += len(zlib.compress(content, wbits=-15))  # as the zip would
                method = zipfile.ZIP_STORED if needed > _limit(written) else zipfile.ZIP_DEFLATED
                archive.writestr(_member(name, method), content)
            total += archive.getinfo(name).file_size


def write(path: str, document: dict[str, Any]) -> None:
    """Write beside the target and rename, so that a failure leaves an earlier file whole."""
    target = os.path.realpath(path)
    if os.path.exists(target) and not os.path.isfile(target):
        raise ValueError(f"path={path!r} is a folder or a device; give the name of a file.")
    draft = os.path.join(os.path.dirname(target), f".bavamio-{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as file:
            with contextlib.suppress(OSError):  # an earlier file may have been private
                shutil.copymode(target, draft)
            _fill(file, document)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.remove(draft)
        if isinstance(error, OSError) and error.filename == draft:
            raise OSError(error.errno, error.strerror, path) from None
        raise


def _header(member: IO[bytes], name: str) -> tuple[np.dtype, tuple[int, ...]]:
    """An array's type and shape. NumPy's own parser fails in many ways on a damaged header."""
    if member.read(8) != npy.magic(1, 0):
        raise ValueError(f"{name} is not in version 1.0 of NumPy's format")
    found = _NPY_HEADER.fullmatch(member.read(int.from_bytes(member.read(2), "little")))
    if found is None:
        raise ValueError(f"the header of {name} is not that of an array of numbers")
    return np.dtype(found["type"].decode()), tuple(map(int, re.findall(rb"\d+", found["shape"])))


class Reader:
    """An open file whose format and version are known to be ours."""

    def __init__(self, archive: zipfile.ZipFile, document: dict[str, Any]) -> None:
        self._archive, self.document = archive, document
        self._taken: set[str] = set()

    def array(self, name: str, kinds: str, *shape: int | None) -> np.ndarray:
        """An array of one of these dtype kinds and of this shape, where None is any length."""
        if name in self._taken:  # or a short document could ask for memory without limit
            raise ValueError(f"{name} is named twice")
        self._taken.add(name)
        with self._archive.open(name) as member:
            dtype, found = _header(member, name)
            fits = len(found) == len(shape) and all(map(lambda a, b: b in (a, None), found, shape))
            if dtype.kind not in kinds or not fits:
                raise ValueError(f"{name} has the type {dtype} and the shape {found}")
            # Checked before allocating; reading to the very end then verifies the checksum.
            size = member.tell() + math.prod(found) * dtype.itemsize
            if size != self._archive.getinfo(name).file_size:
                raise ValueError(f"{name} does not have the size that it declares")
            member.seek(0)
            return npy.read_array(member, allow_pickle=False)

    def floats(self, name: str, *shape: int | None) -> np.ndarray:
        return self.array(name, "f", *shape).astype(np.float64, copy=False)

    def places(self, name: str, end: int, length: int | None = None) -> np.ndarray:
        """Whole numbers from 0 up to, but without, `end`."""
        values = self.array(name, "iu", length)
        if len(values) and not 0 <= values.min() <= values.max() < end:
            raise ValueError(f"{name} has positions outside 0 to {end - 1}")
        return values.astype(np.intp, copy=False)


@contextlib.contextmanager
def blaming(path: str) -> Iterator[None]:
    """Whatever goes wrong in making sense of the contents is the file's fault."""
    try:
        yield
    except (*_FAULTS, OSError) as error:
        if isinstance(error, KeyError):
            problem = str(error.args[0])
            problem = problem if problem.startswith("There is no") else f"it lacks {problem!r}"
        else:
            problem = str(error).rstrip(".") or "it ends too soon"
        raise ValueError(
            f"{path!r} is damaged or cut short ({problem}). Copy it again, or save the model again."
        ) from None


def _check_size(path: str, archive: zipfile.ZipFile, size: int) -> None:
    """By the sizes that the members declare, beyond which none is ever read."""
    members = archive.infolist()
    with blaming(path):
        for member in members:
            # Other methods inflate a whole block at once, whatever size was declared.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError(f"{member.filename} is compressed by a method other than deflate")
    total = sum(member.file_size for member in members)
    if total > _limit(size):
        raise ValueError(
            f"{path!r} is damaged, or was not written by save(): its {size:,} bytes would inflate "
            f"to {total:,}, and the limit is {ALLOWANCE // 10**6} MB plus {RATIO} times the file's "
            "size. If you trust it, unzip it and zip it again without compression."
        )


def _document(archive: zipfile.ZipFile) -> Any:
    with archive.open(_DOCUMENT) as member:
        # Given no length, read() would inflate everything before cutting it to the declared size.
        return json.loads(member.read(archive.getinfo(_DOCUMENT).file_size))


@contextlib.contextmanager
def read(path: str) -> Iterator[Reader]:
    foreign = f"{path!r} is not a bavamio model: load reads the files that save() writes."
    with open(path, "rb") as file:
        start = file.read(4)
        if not start:
            raise ValueError(f"{path!r} is empty. Copy it again, or save the model again.")
        if not b"PK\x03\x04".startswith(start):
            hint = " It looks like a pickle, which load never opens." if start[0] == 0x80 else ""
            raise ValueError(foreign + hint)
        with blaming(path):
            archive = zipfile.ZipFile(file)
        with archive:
            if _DOCUMENT not in archive.namelist():
                raise ValueError(foreign)
            _check_size(path, archive, os.fstat(file.fileno()).st_size)
            with blaming(path):
                document = _document(archive)
            if not isinstance(document, dict) or document.get("format") != FORMAT:
                raise ValueError(foreign)
            with blaming(path):
                version = document["version"]
                if type(version) is not int or version < 1:
                    raise ValueError(f"its version is {version!r}")
            if version > VERSION:
                raise ValueError(
                    f"{path!r} is in version {version} of the file format, and this release reads "
                    f"up to version {VERSION}. Upgrade bavamio to open it."
                )
            yield Reader(archive, document)

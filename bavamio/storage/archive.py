"""The container of a saved model: a zip of one JSON document and the arrays that it names."""

from __future__ import annotations

import contextlib
import json
import math
import os
import shutil
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

FORMAT = "bavamio"
VERSION = 1

_DOCUMENT = "model.json"
_FAULTS = (
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    ArithmeticError,
    EOFError,
    RuntimeError,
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


def _fill(file: IO[bytes], document: dict[str, Any]) -> None:
    arrays: dict[str, np.ndarray] = {}
    plain = _plain({"format": FORMAT, "version": VERSION, **document}, "", arrays)
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_member(_DOCUMENT, zipfile.ZIP_DEFLATED), json.dumps(plain))
        for name, array in arrays.items():
            # Measurements hardly compress, and trying is slow.
            method = zipfile.ZIP_STORED if name.startswith("data/") else zipfile.ZIP_DEFLATED
            with archive.open(_member(name, method), "w", force_zip64=array.nbytes > 2**30) as out:
                npy.write_array(out, array, allow_pickle=False)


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


class Reader:
    """An open file whose format and version are known to be ours."""

    def __init__(self, archive: zipfile.ZipFile, document: dict[str, Any]) -> None:
        self._archive, self.document = archive, document

    def array(self, name: str, kinds: str, *shape: int | None) -> np.ndarray:
        """An array of one of these dtype kinds and of this shape, where None is any length."""
        with self._archive.open(name) as member:
            if npy.read_magic(member) != (1, 0):
                raise ValueError(f"{name} is not in version 1.0 of NumPy's format")
            found, _, dtype = npy.read_array_header_1_0(member)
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


@contextlib.contextmanager
def read(path: str) -> Iterator[Reader]:
    foreign = f"{path!r} is not a bavamio model: load reads the files that Results.save writes."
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
            with blaming(path):
                has_document = _DOCUMENT in archive.namelist()
                document = json.loads(archive.read(_DOCUMENT)) if has_document else None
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

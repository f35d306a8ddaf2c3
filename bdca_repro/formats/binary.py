"""Named arrays from .npy, .npz and .mat files. Nothing is unpickled."""

import struct
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from scipy import io, sparse

from bdca_repro.formats.limits import most_unpacked_bytes, require_room
from bdca_repro.formats.text import FormatError

_NOT_NUMBERS = ("cell", "struct", "object", "char", "function", "opaque", "unknown")
_NEVER_READ = ("cell", "object", "function", "opaque", "unknown")
_COMPRESSED = 15  # the type of such an element in a .mat file


def read_arrays(path: Path) -> dict[str, Any] | None:
    """Return the file's arrays by name, or None for a text file.

    MATLAB's text is a str and its struct a dict. Other variables map to None.
    """
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith(b"\x1f\x8b"):
        raise FormatError(path, "it is compressed twice; unpack it once")
    if head.startswith(b"\x80") and head[1:2] in (b"\x02", b"\x03", b"\x04", b"\x05"):
        raise FormatError(path, "it is a pickle, which is never loaded; save it with numpy.save")
    if head.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise FormatError(path, "HDF5 and MATLAB 7.3 files are not read; use save(..., '-v7')")
    try:
        if head.startswith(npy.MAGIC_PREFIX):
            with path.open("rb") as file:
                return {path.stem: _read_npy(path, file)}
        if head.startswith(b"PK\x03\x04"):
            return _read_npz(path)
        if head.startswith(b"MATLAB 5") or (path.suffix.lower() == ".mat" and b"\0\0" in head[:4]):
            return _read_mat(path)
    except (FormatError, MemoryError):
        raise
    except Exception as error:  # the libraries raise a dozen types for a damaged file
        raise FormatError(path, f"it cannot be read, and may be damaged: {error}") from None
    if path.suffix.lower() in (".npy", ".npz"):
        raise FormatError(path, f"it is not a {path.suffix} file")
    return None


def _read_npy(path: Path, file: IO[bytes]) -> Any:
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise FormatError(path, "it holds pickled objects, which are never loaded; save numbers")
    require_room(path, shape if dtype.itemsize <= 16 else (*shape, dtype.itemsize // 8))
    file.seek(0)
    array = npy.read_array(file, allow_pickle=False)
    return "".join(array.astype(str).flat) if dtype.kind in "US" else array


def _read_npz(path: Path) -> dict[str, Any]:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if not name.endswith(".npy"):
                raise FormatError(path, "it is a zip file but no .npz; save a spreadsheet as CSV")
            with archive.open(name) as file:
                arrays[name.removesuffix(".npy")] = _read_npy(path, file)
    if {"format", "shape", "data"} <= arrays.keys():  # from scipy.sparse.save_npz
        require_room(path, tuple(arrays["shape"].tolist()), arrays["data"].size)
        return {path.stem: _valid_sparse(sparse.load_npz(path))}
    return arrays


def _read_mat(path: Path) -> dict[str, Any]:
    try:
        listed = io.whosmat(path)
    except TypeError:  # as it does for a MATLAB object, which loadmat can read
        listed = None
    for _, shape, kind in listed or ():
        if kind not in _NOT_NUMBERS:
            require_room(path, tuple(map(int, shape)), 0 if kind == "sparse" else None)
    if listed is None or any(kind in _NOT_NUMBERS for _, _, kind in listed):
        _require_room_for_contents(path)
    wanted = listed and [name for name, _, kind in listed if kind not in _NEVER_READ]
    with warnings.catch_warnings(action="ignore"):  # every object is given the name None
        loaded = io.loadmat(path, variable_names=wanted, spmatrix=False)
    found = {name: _plain(path, value) for name, value in loaded.items() if name[:2] != "__"}
    if "None" in found and listed is None:
        found["a MATLAB object"] = found.pop("None")
    return dict.fromkeys(name for name, _, _ in listed or ()) | found


def _require_room_for_contents(path: Path) -> None:
    """What a struct holds is not declared, so measure what its compressed elements unpack to."""
    room = most_unpacked_bytes()
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(128).endswith(b"IM") else ">II")
        while len(head := file.read(tag.size)) == tag.size:
            kind, size = tag.unpack(head)
            data, stream = file.read(size), zlib.decompressobj()
            while kind == _COMPRESSED and data and not stream.eof:
                room -= len(stream.decompress(data, 2**22))
                data = stream.unconsumed_tail
                if room < 0:
                    raise FormatError(path, "it is too large once it is unpacked")


def _plain(path: Path, value: Any) -> Any:
    if sparse.issparse(value):
        require_room(path, value.shape, value.nnz)
        return _valid_sparse(value)
    if type(value) is not np.ndarray or value.dtype.kind == "O":
        return None
    if value.dtype.names:
        fields = value.dtype.names if value.size == 1 else ()
        return {name: _plain(path, value.flat[0][name]) for name in fields}
    return "".join(value.flat) if value.dtype.kind == "U" else value


def _valid_sparse(array: Any) -> Any:
    """Check a compressed matrix's indices, which compiled code would follow blindly."""
    if sparse.issparse(array) and hasattr(array, "check_format"):
        array.check_format(full_check=True)
    return array


def is_square(array: Any) -> bool:
    return np.ndim(array) == 2 and array.shape[0] == array.shape[1] > 0

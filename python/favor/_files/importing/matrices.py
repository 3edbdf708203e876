"""Files of arrays: NumPy's, HDF5, safetensors, and the `.fvecs` and `.fbin` families. Rows are read when sliced."""

from __future__ import annotations

import shutil
import struct
import tempfile
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from favor import InvalidInput
from favor._extras import require

# Each row starts with its dimension, as an int32.
_VECS = {"fvecs": "<f4", "ivecs": "<i4", "bvecs": "u1"}
# The file starts with its rows and its dimension, as two uint32.
_BIN = {"fbin": "<f4", "f16bin": "<f2", "ibin": "<i4", "u8bin": "u1", "i8bin": "i1"}
FORMATS = ("npy", "npz", "hdf5", "safetensors", *_VECS, *_BIN)
# The name of the array in a file that has only one.
SOLE_ARRAY = "vector"

_CHECKED_BYTES = 1 << 22
_ZIP_HEADER = struct.Struct("<26xHH")  # ends in the lengths of the two fields that follow it


def open_arrays(path: Path, file_format: str, resources: ExitStack) -> dict[str, Any]:
    """The file's arrays by name, usable until `resources` closes. Each has `shape` and can be sliced."""
    if file_format == "hdf5":
        return _hdf5(path, resources)
    if file_format == "safetensors":
        require("ml_dtypes", "files")  # teaches NumPy bfloat16
        tensors = resources.enter_context(require("safetensors", "files").safe_open(path, "numpy"))
        return {name: _Tensor(tensors.get_slice(name)) for name in tensors.keys()}  # noqa: SIM118
    if file_format == "npz":
        return _npz(path, resources)
    if file_format == "npy":
        with path.open("rb") as file:
            array = _map_npy(file)
        return {name: array[name] for name in array.dtype.names} if array.dtype.names else {SOLE_ARRAY: array}
    content = np.memmap(path, np.uint8, "r")
    if file_format in _VECS:
        return {SOLE_ARRAY: _vecs(content, np.dtype(_VECS[file_format]))}
    return {SOLE_ARRAY: _bin(content, np.dtype(_BIN[file_format]))}


class _Tensor:
    def __init__(self, tensor: Any) -> None:
        self._tensor = tensor
        self.shape = tuple(tensor.get_shape())

    def __getitem__(self, rows: slice) -> Any:
        start, stop, _ = rows.indices(self.shape[0])  # the library refuses a slice that passes the end
        return self._tensor[start:stop] if start < stop else np.empty((0, *self.shape[1:]))


def _vecs(content: Any, element: np.dtype[Any]) -> Any:
    dim = int.from_bytes(content[:4].tobytes(), "little", signed=True)
    row_bytes = 4 + dim * element.itemsize
    if dim <= 0 or len(content) % row_bytes:
        raise InvalidInput(f"{len(content):,} bytes are not whole rows of {dim:,} dimensions; is the file cut short?")
    rows = content.view(np.dtype([("dim", "<i4"), ("values", element, (dim,))]))
    step = _CHECKED_BYTES // row_bytes + 1
    for start in range(0, len(rows), step):
        for wrong in start + np.flatnonzero(rows["dim"][start : start + step] != dim)[:1]:
            raise InvalidInput(f"row {wrong + 1} has {rows['dim'][wrong]} dimensions, and the first has {dim}")
    return rows["values"]


def _bin(content: Any, element: np.dtype[Any]) -> Any:
    rows, dim = struct.unpack("<II", content[:8].tobytes().ljust(8, b"\0"))
    needed = 8 + rows * dim * element.itemsize
    if len(content) != needed:
        raise InvalidInput(f"{rows:,} rows of {dim:,} dimensions take {needed:,} bytes, but there are {len(content):,}")
    return content[8:].view(element).reshape(rows, dim)


def _map_npy(file: IO[bytes]) -> Any:
    """Maps the array that starts at the file's position."""
    major, _ = np.lib.format.read_magic(file)
    read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    shape, fortran_order, dtype = read_header(file)
    if dtype.hasobject:
        raise InvalidInput("an array holds pickled objects, which are not safe to load; save text with dtype=str")
    if 0 in shape:
        return np.empty(shape, dtype)
    return np.memmap(file, dtype, "r", file.tell(), shape, "F" if fortran_order else "C")


def _npz(path: Path, resources: ExitStack) -> dict[str, Any]:
    arrays = {}
    with zipfile.ZipFile(path) as archive, path.open("rb") as whole:
        for member in archive.infolist():
            with archive.open(member) as stream:
                file: IO[bytes] = whole
                if member.compress_type == zipfile.ZIP_STORED:
                    while stream.read(_CHECKED_BYTES):  # the checksum is compared at the end
                        pass
                    file.seek(member.header_offset)
                    file.seek(sum(_ZIP_HEADER.unpack(file.read(_ZIP_HEADER.size))), 1)
                else:
                    file = resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
                    shutil.copyfileobj(stream, file)
                    file.seek(0)
            arrays[member.filename.removesuffix(".npy")] = _map_npy(file)
    return arrays


def _hdf5(path: Path, resources: ExitStack) -> dict[str, Any]:
    h5py = require("h5py", "files")
    arrays = {}

    def collect(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            arrays[name] = item

    resources.enter_context(h5py.File(path, "r")).visititems(collect)
    return arrays

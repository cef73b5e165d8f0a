"""Tables as binary arrays: NumPy's .npy and .npz, and MATLAB's .mat. Each column is a vector with a name."""

import io
import math
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twinhop.errors import InputError, with_notes
from twinhop.tables.columns import Column, count_named
from twinhop.tables.table import Row, Sheet

Variables = list[tuple[str, NDArray[Any]]]
LONE_VECTOR = "complex"
"""The heading of a complex vector that is alone in its file, whatever its name."""
_MOST_BYTES_A_ROW = 1000
_OBJECT = "a MATLAB object"  # stands for the variables that SciPy cannot read
_OBJECTS_REMARK = "holds a MATLAB string, datetime or table, which is passed over; give names as a cell array"
_NUMPY, _ZIP, _MATLAB = b"\x93NUMPY", b"PK\x03\x04", b"MATLAB "
_UNREAD = {
    b"MATLAB 7.3": "a MATLAB file of version 7.3; save it with -v7, or as CSV",
    b"\x89HDF": "an HDF5 file; save it as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed; unpack it, or save it as CSV",
    b"PAR1": "a Parquet file; save it as CSV",
    b"\x80\x04": "a pickle; save it as CSV",
    b"\x80\x05": "a pickle; save it as CSV",
}


class _TooLarge(Exception):
    """A file's arrays would take too much memory."""


def is_binary(path: Path, data: bytes) -> bool:
    is_matlab = data.startswith(_MATLAB) and data[126:128] in (b"IM", b"MI")
    is_old_matlab = path.suffix.lower() == ".mat" and b"\0\0\0" in data[:20]
    return is_matlab or is_old_matlab or data.startswith((_NUMPY, _ZIP, *_UNREAD))


def _matlab_variables(data: bytes, most_bytes: int) -> dict[str, Any]:
    from scipy.io import loadmat, matlab, whosmat  # slow to import

    whole: Any = io.BytesIO(data)
    is_version_4 = matlab.matfile_version(whole)[0] == 0
    files: list[Any] = [whole] if is_version_4 else [file for _, file in matlab.varmats_from_mat(whole)]
    variables: dict[str, Any] = {}
    for file in files:
        try:
            most_bytes -= 8 * sum(math.prod(shape) for _, shape, _ in whosmat(file))
        except TypeError:  # it has no shape
            variables[_OBJECT] = None
            continue
        if most_bytes < 0:
            raise _TooLarge
        variables |= {name: value for name, value in loadmat(file, simplify_cells=True).items() if name[:2] != "__"}
    return variables


def _variables(data: bytes, most_bytes: int) -> dict[str, Any]:
    """Raises InputError with what the file is, if that is no file of arrays."""
    if kind := next((kind for mark, kind in _UNREAD.items() if data.startswith(mark)), None):
        raise InputError(kind)
    if data.startswith(_NUMPY):
        return {"": np.load(io.BytesIO(data), allow_pickle=False)}
    if data.startswith(_ZIP):
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if not all(member.filename.endswith(".npy") for member in members):
            raise InputError("a workbook or an archive; save the sheet as CSV")
        if sum(member.file_size for member in members) > most_bytes:
            raise _TooLarge
        return dict(np.load(io.BytesIO(data), allow_pickle=False))
    return _matlab_variables(data, most_bytes)


def _arrays(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """The fields of a structure count as arrays of their own."""
    if type(value).__name__ == "MatlabOpaque":
        name, value = _OBJECT, None
    if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
        value = {key: [each[key] for each in value] for key in value[0]}
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {key: value[key] for key in value.dtype.names}
    if isinstance(value, dict):
        for key, field in value.items():
            yield from _arrays(key, field)
    else:
        yield name, np.atleast_1d(np.squeeze(value))


def _cell(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def as_sheet(path: Path, every: Variables, columns: Sequence[Column], wanted: str, most_rows: int) -> Sheet:
    """Arrays that name no column and have another length, such as a sample rate, are passed over."""
    found = [(name, array) for name, array in every if name != _OBJECT]
    remarks = [_OBJECTS_REMARK] if len(found) < len(every) else []
    if len(long := [array for _, array in found if array.size > 1]) == 1 and np.iscomplexobj(long[0]):
        found = [(LONE_VECTOR, long[0])]
    named = [array for name, array in found if count_named([name], columns)]
    length = max((array.size for array in named), default=0)
    if not named or any(array.shape not in ((1,), (length,)) for array in named):
        shapes = ", ".join(f"{name[:40] or 'an array'} of shape {array.shape}" for name, array in found[:8])
        refusal = f"{path} holds {shapes or 'no arrays'}; expected named vectors of one length, for {wanted}"
        raise InputError(with_notes(refusal, (f"it {remark}" for remark in remarks)))
    if length > most_rows:
        raise InputError(f"{path} has more than {most_rows} rows")
    kept = [
        (name, np.broadcast_to(array, length))
        for name, array in found
        if array.shape == (length,) or (array.dtype.kind in "SU" and count_named([name], columns))
    ]
    cells = zip(*(map(_cell, array.tolist()) for _, array in kept), strict=True)
    rows = [Row(f"row {number}", list(row)) for number, row in enumerate(cells, 1)]
    return Sheet([name for name, _ in kept], rows, remarks)


def read(path: Path, data: bytes, columns: Sequence[Column], wanted: str, most_rows: int) -> Sheet:
    most_bytes = most_rows * _MOST_BYTES_A_ROW
    try:
        variables = [*_arrays("", _variables(data, most_bytes))]
    except _TooLarge:
        raise InputError(f"{path} is too large: its arrays hold over {most_bytes >> 20} MiB") from None
    except InputError as error:
        raise InputError(f"{path} is {error}, with {wanted}") from None
    except Exception as error:  # the parsers raise many kinds
        raise InputError(f"{path} cannot be read as NumPy's or MATLAB's arrays ({error}); save it as CSV") from None
    return as_sheet(path, variables, columns, wanted, most_rows)

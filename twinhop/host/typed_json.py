"""JSON for typed values. A complex number travels as [real, imaginary]."""

import zlib
from typing import Any, TypeVar

import msgspec

Value = TypeVar("Value")
_RAW = -zlib.MAX_WBITS  # DEFLATE with no header or check sum
_MOST_INFLATED = 1 << 24  # bytes; the largest plan has a twentieth of that


def _to_pair(value: Any) -> Any:
    if isinstance(value, complex):
        return value.real, value.imag
    if hasattr(value, "tolist"):  # NumPy's scalars and arrays
        return value.tolist()
    raise TypeError(f"cannot send a {type(value).__name__} as JSON")


def _from_pair(kind: type, value: Any) -> complex:
    real, imaginary = msgspec.convert(value, tuple[float, float])
    return complex(real, imaginary)


def encode(value: Any) -> bytes:
    return msgspec.json.encode(value, enc_hook=_to_pair)


def decode(data: bytes | memoryview, kind: type[Value]) -> Value:
    """Raises ValueError for anything that is not a valid `kind`."""
    try:
        return msgspec.json.decode(data, type=kind, dec_hook=_from_pair)
    except (msgspec.DecodeError, RecursionError) as error:
        raise ValueError(str(error)) from None


def deflated(value: Any) -> bytes:
    return zlib.compress(encode(value), wbits=_RAW)


def inflated(data: bytes | memoryview, kind: type[Value]) -> Value:
    """Raises ValueError for anything that is not a valid `kind`."""
    try:
        return decode(zlib.decompressobj(_RAW).decompress(data, _MOST_INFLATED), kind)
    except zlib.error as error:
        raise ValueError(str(error)) from None

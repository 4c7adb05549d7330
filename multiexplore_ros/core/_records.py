"""Records for compiled code, declared as classes, so that the type checker knows their fields.

A class is never instantiated: `dtype_of` turns its annotations into a NumPy layout, and kernels
read the elements of such arrays by attribute.
"""

from __future__ import annotations

from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

U8, U16, U32 = "u1", "<u2", "<u4"
I8, I16, F32, F64 = "i1", "<i2", "<f4", "f8"

Byte = Annotated[int, U8]
Short = Annotated[int, U16]
Long = Annotated[int, U32]
Id = Annotated[int, I16]  # a robot, or NOBODY
Single = Annotated[float, F32]
Array = NDArray[Any]
Indices = NDArray[np.int64]
Vector = Annotated[Array, F64, 3]

_PLAIN = {float: F64, int: "i8", bool: "?"}


class Packed:
    """A record without padding, as it goes on the wire."""


def dtype_of(record: type) -> np.dtype[np.void]:
    """The layout of a record class. `Annotated[list[Inner], n]` is an array of n inner records."""

    def field(hint: Any) -> tuple[Any, ...]:
        if get_origin(hint) is not Annotated:
            if hasattr(hint, "DTYPE"):
                return (hint.DTYPE,)
            return (_PLAIN.get(hint) or dtype_of(hint),)
        kind, *layout = get_args(hint)
        if get_origin(kind) is list:
            return dtype_of(get_args(kind)[0]), *layout
        return tuple(layout)

    packed = issubclass(record, Packed)
    hints = get_type_hints(record, include_extras=True)
    return np.dtype([(name, *field(hint)) for name, hint in hints.items()], align=not packed)

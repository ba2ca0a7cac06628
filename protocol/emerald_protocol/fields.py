"""The field types that layouts are declared with. Integers are little-endian."""

from dataclasses import dataclass
from typing import Annotated, Literal


@dataclass(frozen=True)
class Wire:
    """How one field is laid out."""

    kind: Literal["unsigned", "signed", "alpha", "reserved", "count"]
    size: int
    decimals: int = 0


def reserved(size: int) -> Wire:
    """Zeros when sent, ignored when received."""
    return Wire("reserved", size)


U8 = Annotated[int, Wire("unsigned", 1)]
U16 = Annotated[int, Wire("unsigned", 2)]
U32 = Annotated[int, Wire("unsigned", 4)]
U64 = Annotated[int, Wire("unsigned", 8)]
I32 = Annotated[int, Wire("signed", 4)]

# A message holds a price as the wire does: in 0.0001, or in cents in the compact forms.
Price = Annotated[int, Wire("unsigned", 4, decimals=4)]
NetPrice = Annotated[int, Wire("signed", 8, decimals=4)]
Cents = Annotated[int, Wire("unsigned", 2, decimals=2)]
NetCents = Annotated[int, Wire("signed", 2, decimals=2)]

# ASCII, padded with spaces on the right. Decoding drops the padding, but a one-letter code keeps its space.
Char = Annotated[str, Wire("alpha", 1)]
A4 = Annotated[str, Wire("alpha", 4)]
A5 = Annotated[str, Wire("alpha", 5)]
A6 = Annotated[str, Wire("alpha", 6)]
A8 = Annotated[str, Wire("alpha", 8)]
A10 = Annotated[str, Wire("alpha", 10)]
A11 = Annotated[str, Wire("alpha", 11)]
A13 = Annotated[str, Wire("alpha", 13)]
A30 = Annotated[str, Wire("alpha", 30)]
A32 = Annotated[str, Wire("alpha", 32)]
A64 = Annotated[str, Wire("alpha", 64)]

# The number of entries in the message's repeating group. The codec fills it in.
Count = Annotated[None, Wire("count", 1)]

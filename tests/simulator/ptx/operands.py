"""Operands and results, as expressions of C."""

import re
import struct

from .syntax import c_name, c_type
from .tables import SPACES, SPECIAL


class Operands:
    def __init__(self):
        self.shared = {}  # Each shared array's offset and size.
        self.line = 0  # Of the PTX, for messages.

    def bits(self, text):
        """An operand as an unsigned integer."""
        if text in SPECIAL:
            return SPECIAL[text]
        if text[0] == "!":
            return "!" + self.bits(text[1:])
        if re.fullmatch(r"0[fdFD][0-9a-fA-F]{8,16}", text):
            return f"0x{text[2:]}ull"
        if text[0].isdigit() or text[0] == "-":
            return f"{int(text.rstrip('U'), 0) % 2**64}ull"
        base, _, offset = (part.strip() for part in text.partition("+"))
        if offset:
            return f"({self.bits(base)} + {self.bits(offset)})"
        return str(self.shared[text][0]) if text in self.shared else f"(u64){c_name(text)}"

    def value(self, text, kind, ftz=False):
        """An operand as a number of a PTX type. With `ftz`, a subnormal float becomes 0."""
        if kind[0] != "f":
            return f"({c_type(kind)}){self.bits(text)}"
        if re.fullmatch(r"-?\d+\.\d*(e[-+]?\d+)?", text):
            text = "0d" + struct.pack(">d", float(text)).hex()
        given = {"0f": "f32", "0d": "f64"}.get(text[:2].lower(), kind)
        number = f"({kind})as_{given}({self.bits(text)})"
        return f"ftz_{kind}({number})" if ftz else number

    def assign(self, target, kind, result, ftz=False):
        """A statement that leaves the bits of `result` in a register."""
        if target == "_":
            return f"(void)({result});"
        if kind[0] == "f":
            return f"{c_name(target)} = bits_{kind}({f'ftz_{kind}({result})' if ftz else result});"
        return f"{c_name(target)} = ({c_type(kind)})({result});"

    def bind(self, operands, kind, ftz=False, qualifier=""):
        """Declare a, b, c and d."""
        pairs = zip("abcd", operands, strict=False)
        return "".join(
            f"{qualifier}{c_type(kind)} {name} = {self.value(x, kind, ftz)}; " for name, x in pairs
        )

    def place(self, flags, address, size, kind, value="0"):
        """The host address of an access, which is checked unless it goes to a parameter."""
        address = self.bits(address[1:-1].strip())
        if any(flag.startswith("param") for flag in flags):
            return f"(void*){address}"
        space = next((SPACES[flag] for flag in flags if flag in SPACES), "GENERIC")
        address = f"(u32){address}" if space == "SHARED" else address
        return f"sim_access({address}, {size}, {space}, {kind}, {self.line}, {value})"

"""Read the parts of PTX: headers, declarations, statements and operands."""

import re

SIZE = {f"{kind}{bits}": bits // 8 for kind in "busf" for bits in (8, 16, 32, 64)} | {"pred": 1}
VARIABLE = re.compile(r"((?:\.[\w:]+\s+(?:\d+\s+)?)+)([%$\w]+)\s*((?:\[\d*\])*)\s*(?:=\s*(.*))?", re.S)
HEADER = re.compile(r"\.(entry|func)\s*(?:\(([^)]*)\))?\s*([$\w]+)\s*(?:\(([^)]*)\))?([^{;]*)([{;])")
STATEMENT = re.compile(r"\s*([{}]|[$\w]+:(?!:)|[^;]*;)")
OPERAND = re.compile(r"\{[^}]*\}|\([^)]*\)|\[[^\]]*\]|[^,\s][^,]*")


def c_name(name):
    """A PTX name as an identifier of C."""
    return "_" + name.replace("%", "R").replace("$", "S")


def c_type(kind):
    return "u8" if kind == "pred" else kind.replace("b", "u")


def parts(text):
    """The items of a list with commas, which may hold brackets."""
    return [part.strip() for part in OPERAND.findall(text)]


def variable(text):
    """Name, type, size in bytes and initial values."""
    words, name, lengths, initial = VARIABLE.fullmatch(text.strip()).groups()
    kind = next(word for word in re.findall(r"\.(\w+)", words) if word in SIZE)
    size = SIZE[kind]
    for length in re.findall(r"\[(\d*)\]", lengths):
        size *= int(length or 0)
    return name, kind, size, initial


def signatures(ptx):
    """The type and size of each parameter of each kernel."""
    found = HEADER.findall(re.sub(r"//.*", "", ptx))
    return {
        name: [variable(p)[1:3] for p in parts(given)]
        for kind, _, name, given, *_ in found
        if kind == "entry"
    }

"""Turn a formula into the source of a kernel, by calling it on stand-ins for one item. It needs no CuPy.

`gpusparse.core.formulas` says what a formula may do. NumPy decides every type, so both give the same bits.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from cpu_fallback.records import Formula, Parameter

from .device import joined

Type = np.dtype[np.generic]
Term: TypeAlias = "Value | np.generic | float"

C_TYPES = {
    "bool": "bool",
    "uint8": "u8",
    "int16": "i16",
    "uint16": "u16",
    "int32": "int",
    "uint32": "u32",
    "int64": "i64",
    "uint64": "u64",
    "float32": "float",
    "float64": "double",
}
OPERATIONS = {
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "divide": "{0} / {1}",
    "negative": "-{0}",
    "absolute": "{0} <= 0 ? 0 - {0} : {0}",
    "minimum": "{0} < {1} || {0} != {0} ? {0} : {1}",
    "maximum": "{0} > {1} || {0} != {0} ? {0} : {1}",
    "sqrt": "sqrt({0})",
    "ceil": "ceil({0})",
    "rint": "rint({0})",
    "equal": "{0} == {1}",
    "not_equal": "{0} != {1}",
    "less": "{0} < {1}",
    "less_equal": "{0} <= {1}",
    "greater": "{0} > {1}",
    "greater_equal": "{0} >= {1}",
    "bitwise_and": "{0} & {1}",
    "bitwise_or": "{0} | {1}",
    "bitwise_xor": "{0} ^ {1}",
    "invert": "inverted({0})",
    "left_shift": "{0} << {1}",
    "right_shift": "{0} >> {1}",
    "floor_divide": "floor_divide({0}, {1})",
    "remainder": "{0} - {1} * floor_divide({0}, {1})",
}
CONVERSIONS = {("float32", "float64"): "widen", ("float64", "float32"): "narrow"}
VIEWS = {("float64", "int64"): "__double_as_longlong", ("int64", "float64"): "__longlong_as_double"}


class Value(NDArrayOperatorsMixin):
    """A scalar, or one item's entry of an array. Each operation on it adds a statement to the kernel.

    A value that was selected by flags has their name as its `guard`.
    """

    def __init__(
        self, kernel: "Kernel", expression: str, dtype: DTypeLike, varies: bool, guard: str = "true"
    ) -> None:
        self.kernel = kernel
        self.dtype = np.dtype(dtype)
        self.varies = varies
        self.guard = guard
        self.name = f"value{len(kernel.before) + len(kernel.body)}"
        statements = kernel.body if varies else kernel.before
        statements.append(f"{C_TYPES[self.dtype.name]} {self.name} = {expression};")

    def then(self, expression: str, dtype: DTypeLike) -> "Value":
        """Return a value that depends on this one alone."""
        return Value(self.kernel, expression, dtype, self.varies, self.guard)

    def typed(self, term: Term, dtype: Type) -> str:
        """Return a value or a constant, as an expression of this type."""
        if isinstance(term, Value):
            return term.astype(dtype).name
        constant = np.array(term, dtype)
        if dtype == np.float64:
            return f"__longlong_as_double((i64){constant.view(np.uint64)}ull)"
        return f"({C_TYPES[dtype.name]}){int(constant) % 2**64}ull"

    def _derive(self, template: str, terms: Sequence[Term], types: Sequence[Type]) -> "Value":
        """Add a statement that computes a value from these terms.

        The last of the `types` is the result's.
        """
        if np.float32 in types:
            raise TypeError("a formula may only convert float32, since a device would flush its subnormals")
        values = [term for term in terms if isinstance(term, Value)]
        guards = {value.guard for value in values} - {"true"}
        if len(guards) > 1:
            raise TypeError("a formula combines arrays that different flags have selected")
        expression = template.format(*map(self.typed, terms, types))
        return Value(self.kernel, expression, types[-1], any(value.varies for value in values), *guards)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, /, *terms: Term, **options: object) -> "Value":
        if method != "__call__" or options or ufunc.__name__ not in OPERATIONS:
            raise TypeError(f"a formula cannot use {ufunc.__name__} like this")
        given = [
            getattr(term, "dtype", np.dtype(bool) if type(term) is bool else type(term)) for term in terms
        ]
        types = ufunc.resolve_dtypes((*given, None))
        if ufunc in (np.floor_divide, np.remainder) and types[-1].kind == "f":
            raise TypeError("a formula divides only integers with a remainder")
        return self._derive(OPERATIONS[ufunc.__name__], terms, types)

    def __array_function__(
        self, function: Callable[..., object], types: object, terms: Sequence[Term], options: object
    ) -> "Value | Reduction":
        if function is np.where:
            dtype = np.result_type(*(getattr(term, "dtype", term) for term in terms[1:]))
            return self._derive("{0} ? {1} : {2}", terms, [np.dtype(bool), dtype, dtype, dtype])
        if function is np.clip:
            above = self.__array_ufunc__(np.maximum, "__call__", *terms[:2])
            return self.__array_ufunc__(np.minimum, "__call__", above, terms[2])
        if function is np.count_nonzero:
            return self.astype(bool).sum()
        raise TypeError(f"a formula cannot use {function.__name__}")

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch on its arguments; use np.where")

    def __getitem__(self, flags: "Value") -> "Value":
        if flags.dtype != bool:
            raise TypeError("a formula can index only its keyword-only arrays")
        return Value(self.kernel, self.name, self.dtype, True, flags.name)

    def astype(self, dtype: DTypeLike) -> "Value":
        dtype = np.dtype(dtype)
        if dtype == self.dtype:
            return self
        conversion = CONVERSIONS.get((self.dtype.name, dtype.name), f"({C_TYPES[dtype.name]})")
        return self.then(f"{conversion}({self.name})", dtype)

    def view(self, dtype: DTypeLike) -> "Value":
        function = VIEWS[self.dtype.name, np.dtype(dtype).name]
        return self.then(f"{function}({self.name})", dtype)

    def sum(self) -> "Reduction":
        if self.dtype.kind == "f":
            raise TypeError("a sum of floats depends on its order; use Backend.total")
        return Reduction("Sum", self.astype(np.int64))

    def max(self, *, initial: float) -> "Reduction":
        if initial != 0:
            raise TypeError("a formula's maximum starts from 0")
        return Reduction("Largest", self if self.dtype == np.float64 else self.astype(np.int64))


class Reduction:
    """A scalar result. `kind` names a struct of formulas.cuh."""

    def __init__(self, kind: str, value: Value) -> None:
        self.kind = kind
        self.value = value
        self.dtype = value.dtype


class Table:
    """An array that the formula indexes."""

    def __init__(self, name: str, dtype: Type) -> None:
        self.name = name
        self.dtype = dtype

    def __getitem__(self, index: Value) -> Value:
        return index.then(f"{index.guard} ? {self.name}[{index.name}] : 0", self.dtype)

    take = __getitem__

    def __setitem__(self, index: Value, term: Term) -> None:
        value = index.typed(term, self.dtype)
        index.kernel.body.append(f"if ({index.guard}) {self.name}[{index.name}] = {value};")


class Kernel:
    """The text of a kernel, in its parts. The `body` runs for each item."""

    def __init__(self) -> None:
        self.parameters = ["i64 count"]
        self.before: list[str] = []
        self.body: list[str] = []
        self.after: list[str] = []

    def take(self, parameter: Parameter) -> Value | Table:
        """Declare a parameter, and return its stand-in. Without an address, an operand is made of numbers."""
        name = f"given_{parameter.name}"
        c_type = C_TYPES[parameter.dtype.name]
        if parameter.kind == "table":
            self.parameters.append(f"{c_type}* {name}")
            return Table(name, parameter.dtype)
        self.parameters += [f"const {c_type}* {name}", f"{c_type} {name}_value"]
        if parameter.kind == "scalar":
            return Value(self, f"{name} ? *{name} : {name}_value", parameter.dtype, False)
        self.parameters.append(f"i64 {name}_stride")
        counting = f" + item * {name}_stride" if parameter.dtype.kind in "iu" else ""
        entry = f"{name} ? {name}[item * {name}_stride] : {name}_value{counting}"
        return Value(self, entry, parameter.dtype, True)

    def give(self, result: Parameter, found: object) -> None:
        if not isinstance(found, Value | Reduction) or found.dtype != result.dtype:
            raise TypeError(f"{result.name} of a formula is not of its declared type, {result.dtype}")
        self.parameters.append(f"{C_TYPES[result.dtype.name]}* {result.name}")
        if isinstance(found, Reduction):
            self.before.append(f"{found.kind} own_{result.name};")
            self.body.append(f"if ({found.value.guard}) own_{result.name}.add({found.value.name});")
            self.after.append(f"own_{result.name}.add_to({result.name});")
        elif found.guard != "true" or found.varies != (result.kind == "vector"):
            raise TypeError("a formula's vectors have an entry for every item, and its scalars for none")
        elif result.kind == "scalar":
            self.after.append(f"if (thread_number() == 0) *{result.name} = {found.name};")
        else:
            self.body.append(f"{result.name}[item] = {found.name};")


def kernel_name(formula: Formula) -> str:
    return f"formula_{formula.function.__name__.strip('_')}"


def kernel_source(formula: Formula) -> str:
    kernel = Kernel()
    found = formula.function(**{each.name: kernel.take(each) for each in formula.parameters})
    results = found if isinstance(found, tuple) else [] if found is None else [found]
    for result, value in zip(formula.results, results, strict=True):
        kernel.give(result, value)
    lines = [
        f'extern "C" __global__ void {kernel_name(formula)}({", ".join(kernel.parameters)}) {{',
        *kernel.before,
        "for (i64 item = thread_number(); item < count; item += thread_count()) {",
        *kernel.body,
        "}",
        *kernel.after,
        "}",
    ]
    return "\n".join(lines) + "\n"


def family_source(family: Sequence[Formula]) -> str:
    return joined("common.cuh", "formulas.cuh") + "".join(map(kernel_source, family))

"""What PTX's special registers and simple instructions mean, as C over the operands a, b, c and d."""

SPECIAL = {
    "%laneid": "T->lane",
    "%warpid": "T->warp",
    "%dynamic_smem_size": "T->dynamic_shared",
    "%lanemask_eq": "(1u << T->lane)",
    "%lanemask_lt": "((1u << T->lane) - 1)",
    "%lanemask_le": "((2u << T->lane) - 1)",
    "%lanemask_ge": "(~0u << T->lane)",
    "%lanemask_gt": "(~1u << T->lane)",
    "WARP_SZ": "32",
} | {
    f"%{r}.{axis}": f"T->{r}[{i}]" for r in ("tid", "ntid", "ctaid", "nctaid") for i, axis in enumerate("xyz")
}
TESTS = {
    "eq": "a == b", "ne": "a < b || a > b", "lt": "a < b", "le": "a <= b", "gt": "a > b", "ge": "a >= b",
    "lo": "a < b", "ls": "a <= b", "hi": "a > b", "hs": "a >= b",
    "equ": "!(a < b || a > b)", "neu": "a != b", "ltu": "!(a >= b)", "leu": "!(a > b)", "gtu": "!(a <= b)",
    "geu": "!(a < b)", "num": "a == a && b == b", "nan": "a != a || b != b",
}  # fmt: skip
CLASSES = {
    "finite": "__builtin_isfinite(a)", "infinite": "__builtin_isinf(a) != 0", "number": "a == a",
    "notanumber": "a != a", "normal": "__builtin_isnormal(a) || a == 0",
}  # fmt: skip
# Approximate instructions are rounded correctly here, so the last bit of their results may differ on a GPU.
FLOATS = {
    "add": "a + b", "sub": "a - b", "mul": "a * b", "div": "a / b", "neg": "-a", "rcp": "1 / a",
    "fma": "__builtin_fma{f}(a, b, c)", "mad": "__builtin_fma{f}(a, b, c)", "abs": "__builtin_fabs{f}(a)",
    "min": "least(a, b)", "max": "most(a, b)", "sqrt": "__builtin_sqrt{f}(a)",
    "rsqrt": "1 / __builtin_sqrt(a)", "ex2": "__builtin_exp2(a)", "lg2": "__builtin_log2(a)",
    "sin": "__builtin_sin(a)", "cos": "__builtin_cos(a)",
    "tanh": "__builtin_tanh(a)", "copysign": "__builtin_copysign{f}(b, a)",
}  # fmt: skip
INTEGERS = {
    "add": "a + b", "sub": "a - b", "neg": "-a", "abs": "a < 0 ? -a : a", "min": "a < b ? a : b",
    "max": "a > b ? a : b", "and": "a & b", "or": "a | b", "xor": "a ^ b", "not": "~a", "cnot": "!a",
    "div": "!b ? -1 : {signed} && b == -1 ? -a : a / b", "rem": "!b ? a : {signed} && b == -1 ? 0 : a % b",
    "popc": "__builtin_popcountll(a)", "clz": "a ? __builtin_clzll(a) - 64 + {bits} : {bits}",
    "brev": "reverse(a, {bits})", "prmt": "permute(a, b, c)", "lop3": "truth_table(a, b, c, d)",
    "sad": "c + (a < b ? b - a : a - b)", "bfi": "insert(a, b, c & 255, d & 255)",
    "bfe": "extract(a, b & 255, c & 255, {bits}, {signed})", "bmsk": "insert(~0u, 0, a, b)",
    "szext": "extract(a, 0, b, 32, {signed})",
}  # fmt: skip
ATOMICS = {
    "exch": "b", "cas": "a == b ? c : a", "inc": "a >= b ? 0 : a + 1", "dec": "!a || a > b ? b : a - 1",
} | {name: INTEGERS[name] for name in ("add", "min", "max", "and", "or", "xor")}  # fmt: skip
ROUNDING = {"rm": 1, "rp": 2, "rz": 3}
TO_WHOLE = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
SPACES = {
    "global": "GLOBAL",
    "const": "GLOBAL",
    "shared": "SHARED",
    "shared::cta": "SHARED",
    "local": "LOCAL",
}

"""One instruction of PTX as a statement of C."""

import re

from .operands import Operands
from .syntax import SIZE, c_name, c_type, parts
from .tables import ATOMICS, CLASSES, FLOATS, INTEGERS, ROUNDING, TESTS, TO_WHOLE


class Instructions(Operands):
    """`op_NAME` translates the instruction NAME, given its modifiers, the types among them, and its
    operands. Those without such a method are `arithmetic`."""

    def __init__(self, jump_tables):
        super().__init__()
        self.jump_tables = jump_tables

    def instruction(self, text):
        guard, opcode, rest = re.fullmatch(r"(?:@(\S+)\s+)?([\w.:]+)\s*(.*)", text, re.S).groups()
        name, *flags = opcode.split(".")
        kinds, operands = [flag for flag in flags if flag in SIZE], parts(rest)
        if hasattr(self, f"op_{name}"):
            code = getattr(self, f"op_{name}")(flags, kinds, *operands)
        else:
            code = self.arithmetic(name, flags, kinds[0], operands[0], operands[1:])
        return f"++steps; {f'if ({self.bits(guard)}) ' if guard else ''}{{ {code} }}"

    def op_ld(self, flags, kinds, target, address, *_):
        targets, kind = parts(target.strip("{}")), kinds[0].replace("f", "b")
        size = SIZE[kind] * len(targets)
        code = (
            f"{c_type(kind)} v[{len(targets)}]; copy(v, {self.place(flags, address, size, 'LOAD')}, {size});"
        )
        return code + "".join(self.assign(each, kind, f"v[{i}]") for i, each in enumerate(targets))

    op_ldu = op_ld

    def op_st(self, flags, kinds, address, source, *_):
        sources, kind = parts(source.strip("{}")), kinds[0].replace("f", "b")
        size, values = SIZE[kind] * len(sources), ", ".join(self.value(each, kind) for each in sources)
        place = self.place(flags, address, size, "STORE", "v")
        return f"{c_type(kind)} v[] = {{{values}}}; copy({place}, v, {size});"

    def op_atom(self, flags, kinds, target, address, *operands):
        kind, name = kinds[0], next(flag for flag in flags if flag in ATOMICS)
        flush = "ftz_f32" if kind == "f32" and "shared" not in flags else ""
        code = (
            f"{c_type(kind)}* p = {self.place(flags, address, SIZE[kind], 'ATOMIC')}; {c_type(kind)} a = *p"
        )
        code += "".join(
            f", {name} = {flush}({self.value(x, kind)})" for name, x in zip("bc", operands, strict=False)
        )
        return f"{code}; *p = {flush}({ATOMICS[name]}); {self.assign(target, kind, 'a')}"

    def op_red(self, flags, kinds, *operands):
        return self.op_atom(flags, kinds, "_", *operands)

    def op_mov(self, flags, kinds, target, source):
        kind, targets, sources = kinds[0], parts(target.strip("{}")), parts(source.strip("{}"))
        if len(targets) == len(sources) == 1:
            return self.assign(
                targets[0], kind, self.value(sources[0], kind) + (" != 0" if kind == "pred" else "")
            )
        width = 8 * SIZE[kind] // max(len(targets), len(sources))
        if len(sources) > 1:
            pieces = (
                f"(u64){self.value(each, f'b{width}')} << {i * width}" for i, each in enumerate(sources)
            )
            return self.assign(target, kind, " | ".join(pieces))
        pieces = (self.assign(each, f"b{width}", f"a >> {i * width}") for i, each in enumerate(targets))
        return self.bind([source], kind) + "".join(pieces)

    def op_cvta(self, flags, kinds, target, source):
        shift = f" {'-' if 'to' in flags else '+'} (u64)sim_shared" if "shared" in flags else ""
        return self.assign(target, kinds[0], self.bits(source) + shift)

    def op_isspacep(self, flags, kinds, target, source):
        test = {"shared": "a - (u64)sim_shared < SHARED_WINDOW", "global": "a >> 38 == 128"}[flags[0]]
        return self.bind([source], "u64") + self.assign(target, "pred", test)

    def op_cvt(self, flags, kinds, target, source):
        (to, given), ftz = kinds, "ftz" in flags
        mode = next((ROUNDING[flag] for flag in flags if flag in ROUNDING), 0)
        code = self.bind([source], given, ftz and given == "f32", "volatile " if mode else "")
        result = next((f"__builtin_{TO_WHOLE[flag]}(a)" for flag in flags if flag in TO_WHOLE), "a")
        if to[0] == "f":
            result = f"saturate({result})" if "sat" in flags else result
            return code + self.rounded(target, to, result, mode, ftz and to == "f32")
        bits = 8 * SIZE[to]
        low, high = (-(2 ** (bits - 1)), 2 ** (bits - 1)) if to[0] == "s" else (0, 2**bits)
        if given[0] == "f":
            nan = 2 ** (bits - 1) if "64" in given + to else 0
            code += f"f64 x = {result};"
            clamped = f"x <= {low}.0 ? {low % 2**64}ull : x >= {high}.0 ? {high - 1}ull : ({to})x"
            result = f"x != x ? {nan}ull : {clamped}"
        elif "sat" in flags:
            result = f"CLAMP((s128)a, -(s128){-low}ull, (s128){high - 1}ull)"
        return code + self.assign(target, to, result)

    def rounded(self, target, kind, result, mode, ftz):
        if not mode:
            return self.assign(target, kind, result, ftz)
        code = f"round_to({mode}); volatile {kind} r = {result}; round_to(0); "
        return code + self.assign(target, kind, "r", ftz)

    def compare(self, flags, kind, operands):
        test = TESTS[flags[0]] if kind[0] == "f" or flags[0] != "ne" else "a != b"
        code = self.bind(operands[:2], kind, "ftz" in flags) + f"int t = {test};"
        join = {"and": "&", "or": "|", "xor": "^"}.get(flags[1])
        return code, f" {join} {self.bits(operands[2])}" if join else ""

    def op_setp(self, flags, kinds, target, *operands):
        code, rest = self.compare(flags, kinds[0], operands)
        pairs = zip(target.split("|"), ("t", "!t"), strict=False)
        return code + "".join(self.assign(each, "pred", test + rest) for each, test in pairs)

    def op_set(self, flags, kinds, target, *operands):
        code, rest = self.compare(flags, kinds[-1], operands)
        return code + self.assign(target, kinds[0], f"(t{rest}) ? {1 if kinds[0][0] == 'f' else -1} : 0")

    def op_selp(self, flags, kinds, target, a, b, test):
        return self.bind([a, b], kinds[0]) + self.assign(target, kinds[0], f"{self.bits(test)} ? a : b")

    def op_testp(self, flags, kinds, target, a):
        return self.bind([a], kinds[0]) + self.assign(target, "pred", CLASSES[flags[0]])

    def op_shl(self, flags, kinds, target, a, by):
        code = self.bind([a], kinds[0]) + f"u32 b = {self.bits(by)};"
        return code + self.assign(target, kinds[0], "b > 63 ? 0 : (u64)a << b")

    def op_shr(self, flags, kinds, target, a, by):
        code = self.bind([a], kinds[0]) + f"u32 b = {self.bits(by)};"
        result = "(s64)a >> (b > 63 ? 63 : b)" if kinds[0][0] == "s" else "b > 63 ? 0 : (u64)a >> b"
        return code + self.assign(target, kinds[0], result)

    def op_shf(self, flags, kinds, target, *operands):
        by = "(c > 32 ? 32 : c)" if "clamp" in flags else "(c & 31)"
        result = f"((u64)b << 32 | a) << {by} >> 32" if "l" in flags else f"((u64)b << 32 | a) >> {by}"
        return self.bind(operands, "b32") + self.assign(target, "b32", result)

    def op_bfind(self, flags, kinds, target, a):
        place = (
            f"__builtin_clzll(x) - {64 - 8 * SIZE[kinds[0]]}"
            if "shiftamt" in flags
            else "63 - __builtin_clzll(x)"
        )
        return (
            self.bind([a], kinds[0])
            + "u64 x = a < 0 ? ~a : a;"
            + self.assign(target, "u32", f"x ? {place} : -1")
        )

    def arithmetic(self, name, flags, kind, target, operands):
        if kind[0] == "f":
            mode, ftz = next((ROUNDING[flag] for flag in flags if flag in ROUNDING), 0), "ftz" in flags
            result = FLOATS[name].format(f="f" if kind == "f32" else "")
            if kind == "f64" and ftz:  # These read and give only the upper 32 bits.
                result = "upper_word(" + re.sub(r"\ba\b", "upper_word(a)", result) + ")"
            result = f"a != a || b != b ? a + b : {result}" if "NaN" in flags else result
            result = f"saturate({result})" if "sat" in flags else result
            code = self.bind(operands, kind, ftz, "volatile " if mode else "")
            return code + self.rounded(target, kind, result, mode, ftz)
        assert not {"sat", "wrap", "relu"} & set(flags) and (name != "prmt" or flags == [kind])
        bits, base = 8 * SIZE[kind], name.removesuffix("c") if name in ("addc", "subc", "madc") else name
        wide = f"{kind[0]}{2 * bits}"
        if base in ("mul", "mad", "mul24", "mad24"):
            assert "24" not in base or "lo" in flags
            a, b = (f"({kind})({x} << 8) >> 8" if "24" in base else x for x in "ab")
            code, out = self.bind(operands[:2], kind), wide if "wide" in flags else kind
            result = f"({wide})({a}) * ({b})" + (f" >> {bits}" if "hi" in flags else "")
            left, sign, right = result, "+", self.value(operands[2], out) if len(operands) > 2 else "0"
        elif base in ("add", "sub"):
            code, out = self.bind(operands, kind), kind
            left, sign, right = INTEGERS[base].split()
        else:
            result = (
                "!a"
                if (name, kind) == ("not", "pred")
                else INTEGERS[name].format(bits=bits, signed=+(kind[0] == "s"))
            )
            return self.bind(operands, kind) + self.assign(
                target, kind, result + (" & 1" if kind == "pred" else "")
            )
        if "cc" not in flags and base == name:
            return code + self.assign(target, out, f"({left}) {sign} {right}")
        carry = f" {sign} carry" if base != name else ""
        code += f"u128 x = (u128)(u{bits})({left}) {sign} (u{bits}){right}{carry};"
        return code + (f"carry = x >> {bits} & 1;" if "cc" in flags else "") + self.assign(target, out, "x")

    def op_shfl(self, flags, kinds, target, *operands):
        target, _, in_range = target.partition("|")
        code = self.bind(operands, "b32") + "u8 p;"
        code += self.assign(target, "b32", f"shuffle(T->lane, shfl_{flags[1]}, a, b, c, d, {self.line}, &p)")
        return code + self.assign(in_range or "_", "pred", "p")

    def op_vote(self, flags, kinds, target, test, mask):
        wanted, result = {"ballot": (1, "{}"), "any": (1, "{} != 0"), "all": (0, "{} == 0")}[flags[1]]
        lanes = f"lanes_with({wanted}, {self.bits(test)}, {self.bits(mask)}, {self.line})"
        return self.assign(target, kinds[0], result.format(lanes))

    def op_redux(self, flags, kinds, target, value, mask):
        code = f"u32 m = {self.bits(mask)};"
        code += f"const Lanes* all = sim_exchange(m, {self.bits(value)}, VOTE, {self.line});"
        code += f"m &= all->present; {c_type(kinds[0])} a = all->value[__builtin_ctz(m)], b;"
        code += f"while (m &= m - 1) b = all->value[__builtin_ctz(m)], a = {INTEGERS[flags[1]]};"
        return code + self.assign(target, kinds[0], "a")

    def op_bar(self, flags, kinds, *operands):
        if "warp" in flags:
            return f"sim_exchange({self.bits(operands[0])}, 0, SYNCWARP, {self.line});"
        if "red" not in flags:
            assert operands == ("0",)
            return f"sim_barrier(0, {self.line});"
        call = f"sim_barrier({'!' * ('and' in flags)}{self.bits(operands[-1])}, {self.line})"
        return self.assign(
            operands[0], kinds[0], call + (" == 0" if "and" in flags else " != 0" * ("or" in flags))
        )

    op_barrier = op_bar

    def op_bra(self, flags, kinds, label):
        return f"goto {c_name(label)};"

    def op_brx(self, flags, kinds, index, table):
        cases = (f"case {i}: goto {c_name(label)};" for i, label in enumerate(self.jump_tables[table]))
        return f"switch ({self.bits(index)}) {{{''.join(cases)}}}"

    def op_call(self, flags, kinds, *operands):
        name = next(each for each in operands if each[0] != "(")
        given = [c_name(x) for each in operands if each[0] == "(" for x in parts(each[1:-1])]
        return f"{c_name(name)}({', '.join(['T', *given])});"

    def op_ret(self, flags, kinds):
        return "T->steps += steps; return;"

    def op_trap(self, flags, kinds):
        return f'sim_fault(719, {self.line}, "trap");'

    def op_membar(self, *_):
        return ""

    op_fence = op_nanosleep = op_griddepcontrol = op_membar

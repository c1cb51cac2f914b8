"""A whole module of PTX as a file of C."""

import re

from .instructions import Instructions
from .syntax import HEADER, SIZE, STATEMENT, c_name, parts, signatures, variable


class Module(Instructions):
    def __init__(self, jump_tables):
        super().__init__(jump_tables)
        self.out = []  # The lines of C.
        self.globals = []
        self.kernels = []
        self.top = 1024  # Where the next shared array starts.

    def declaration(self, text):
        """Registers, or an array. A shared one gets a place in the window, with a gap behind it."""
        words = re.findall(r"\.(\w+)", text.partition("=")[0])
        if words[0] == "pragma":
            return ""
        if words[0] == "reg":
            names = []
            for each in parts(text.split(words[-1], 1)[1]):
                base, _, count = each.rstrip(">").partition("<")
                names += [f"{base}{i}" for i in range(int(count))] if count else [base]
            bits = 32 if words[-1] == "f16x2" else 8 * SIZE[words[-1]]
            return f"u{bits} {', '.join(map(c_name, names))};"
        name, kind, size, initial = variable(text)
        if "shared" in words:
            self.shared[name] = (self.top, size) if size else ("DYNAMIC_SHARED", 0)
            self.top += -size % 128 + size + 128
            return ""
        if "global" not in words and "const" not in words:
            return f"_Alignas(16) u8 {c_name(name)}[{size}];"
        self.globals.append(f"{{(u64){c_name(name)}, {size}}}, ")
        values = ", ".join(self.bits(each) for each in parts((initial or "0").strip("{} \n")))
        return f"static _Alignas(16) u{8 * SIZE[kind]} {c_name(name)}[{size // SIZE[kind]}] = {{{values}}};"

    def body(self, ptx, at):
        """Translate up to the closing brace, and give the place behind it."""
        depth, counted, self.line = 1, at, ptx.count("\n", 0, at) + 1
        self.out.append("u64 steps = 0; int carry = 0;")
        while depth:
            found = STATEMENT.match(ptx, at)
            text, at = found[1], found.end()
            self.line, counted = self.line + ptx.count("\n", counted, found.start(1)), found.start(1)
            depth += (text == "{") - (text == "}")
            try:
                if text in "{}" or text[-1] == ":":
                    self.out.append(text if text in "{}" else f"{c_name(text)};")
                elif not text.startswith(".branchtargets") and text != ";":
                    self.out.append(
                        (self.declaration if text[0] == "." else self.instruction)(text[:-1].strip())
                    )
            except Exception as error:
                raise NotImplementedError(f"PTX line {self.line}: {text}") from error
        return at

    def function(self, ptx, found):
        """Translate a kernel or a device function from its header on, and give the place behind it."""
        kind, result, name, given, attributes, opening = found.groups()
        parameters = [variable(each) for each in parts(result or "") + parts(given or "")]
        if kind == "func":
            head = (
                f"static void {c_name(name)}(Thread* T{''.join(f', u8* {c_name(p[0])}' for p in parameters)})"
            )
            if opening == "{":
                self.out.append(head + " {")
                return self.body(ptx, found.end())
            outside = ptx[: found.start()].rstrip().endswith(".extern")
            self.out.append(head + (f' {{ sim_fault(719, 0, "call of {name}"); }}' if outside else ";"))
            return found.end()
        self.out.append(f"static void {c_name(name)}(Thread* T, void** given) {{")
        self.out += [f"u8* {c_name(p[0])} = given[{i}];" for i, p in enumerate(parameters)]
        end = self.body(ptx, found.end())
        text = ptx[found.end() : end]
        text = (
            ptx
            if re.search(r"\bcall\b", text) and re.search(r"\.func", ptx) and len(signatures(ptx)) == 1
            else text
        )
        limit = re.search(r"\.(?:max|req)ntid ([\d, ]+)", attributes)
        threads = " * ".join(limit[1].split(",")) if limit else 1024
        fibers = +bool(re.search(r"\b(bar|barrier|shfl|vote|redux)\.", text))
        sizes = "".join(f"{{0, {p[2]}}}, " for p in parameters)
        used = set(re.findall(r"[$\w]+", text))
        shared = "".join(
            f"{{{at}, {size}}}, " for each, (at, size) in self.shared.items() if size and each in used
        )
        lists = f"(const Range[]){{{sizes}{{0}}}}, (const Range[]){{{shared}{{0}}}}, globals"
        self.kernels.append(f'{{"{name}", {c_name(name)}, {fibers}, {threads}, {lists}}},')
        return end


def translate(ptx):
    """The C source of a module, which exports its list of `kernels`."""
    ptx = re.sub(r"//.*|^[ \t]*\.(?:version|target|address_size|loc|file)\b.*", "", ptx, flags=re.M)
    jumps = re.findall(r"([$\w]+):\s*\.branchtargets([^;]*);", ptx)
    module = Module({name: parts(labels) for name, labels in jumps})
    at = 0
    while True:
        found = HEADER.search(ptx, at)
        for text in ptx[at : found.start() if found else None].split(";")[:-1]:
            if not text.strip().startswith(".pragma"):
                module.out.append(module.declaration(text.strip()))
        if not found:
            break
        at = module.function(ptx, found)
    tables = [
        f"static const Range globals[] = {{{''.join(module.globals)}{{0}}}};",
        "const Kernel kernels[] = {",
    ]
    return "\n".join(['#include "operations.h"', *module.out, *tables, *module.kernels, "{0}};", ""])

"""Compiles the engine and the server's hot path with mypyc, from the same source. All else is in pyproject.toml.

The result is all compiled or all pure Python: a half-built group of extensions can't be imported. An editable
install is never compiled, since stale extensions would hide edits. ORDERWIRE_PURE=1 skips compiling, and
ORDERWIRE_MUST_COMPILE=1 fails where it would fall back to pure Python.
"""

import ast
import os
import re
import shutil
import sys
from pathlib import Path

from setuptools import setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError, PlatformError

STAGE = Path("build/stage/orderwire")
# mypyc erases the annotations that msgspec reads, so modules that define Structs stay as they are.
UNCOMPILED = {
    "__init__.py", "busts.py", "commands.py", "lookups.py", "pnl.py", "specs.py", "state.py", "terms.py",
    "views.py",
}  # fmt: skip
HOT_MODULES = {
    "protocol": "decimals errors order_rules fast_decoding plain_json validation",
    "server": "buffers monotonic_clock",
    "server/storage": "unpacker compact_rows packed_commands packed_events",
    "server/core": "output batch event_bus status sequencer",
    "server/core/clock": "venue_clock scheduler",
    "server/simulator": "prng price_grid traders simulation validation simulator",
    "server/simulator/model": "shocks price_process quote_ladder impact agents simulation",
    "server/simulator/replay": "replayer book_replay candle_path synthetic_levels recorded_book trade_replay",
    "server/simulator/market_data": "rows cells formats reader",
    "server/gateway/auth": "rate_limits caller policy access_control",
    "server/gateway": "client_quotas router commands queries gateway",
    "server/net": "connection byte_stream frames websocket origins http_messages http_parser http",
    "server/adapters/common": "session",
    "server/adapters/emulation": "ids params parameter_spec request_context orders rest_adapter",
    "server/adapters/kraken": "signing nonces order_requests serializers trading adapter",
    "server/adapters/phemex": "signing scales order_requests serializers trading adapter",
    "server/adapters/fix": "reference_data reports report_feeds requests orders router",
    "server/adapters/fix/wire": "values framing parser encoder",
    "server/adapters/fix/session": "transport store out_of_order sender session",
    "server/adapters/fix/market_data": "feeds events",
    "server/adapters/native": "encoding session call event_streams state_streams context router",
}
C_FLAGS = [
    "-Wno-error",  # or a new warning stops installs
    *("-Wno-all", "-Wno-sign-compare"),  # looking for warnings in a generated file this long takes gcc minutes
    "-ffp-contract=off",  # so that a simulation's floats round as Python's do
    *("-DNDEBUG", "-fwrapv"),  # Python's own, which a user's CFLAGS would replace
]


# What `write` and `pack` come apart into, with the C function for each type of value.
PIECES = """
def put(out: Buffer, data: bytes) -> None: ...
def put_value(out: Buffer, key: bytes, value: object) -> None: ...
def put_decimal(out: Buffer, key: bytes, units: int, precision: int) -> None: ...
def pack_value(out: Buffer, value: object) -> None: ...
"""
BY_TYPE = {
    "put_value": {"int": "put_int", "str": "put_text", "object": "put_object"},
    "pack_value": {"bool": "pack_bool", "int": "pack_int", "str": "pack_text", "object": "pack_object"},
}


def swap_in_c(module: Path, more: str = ""):
    """Has mypyc turn each call of a function of `module` into a call of its twin in the header of the same name.

    The module, a copy, is rewritten to make those calls too, so that code which is not compiled gets the same results.
    That also brings shortcuts.h into the generated code.
    """
    source = "Buffer = object\n"
    for function in ast.walk(ast.parse(module.read_text() + more)):
        if isinstance(function, ast.FunctionDef) and not function.name.startswith("_"):
            name, arguments, result = function.name, function.args.args, ast.unparse(function.returns)
            *leading, last = [ast.unparse(argument.annotation) for argument in arguments] or [None]
            for kind, c_name in BY_TYPE.get(name, {last: name}).items():
                register(module.stem, name, c_name, [*leading, kind] if arguments else [], result)
            call = f"{name}({', '.join(argument.arg for argument in arguments)})"
            source += f"def {name}({ast.unparse(function.args)}) -> {result}: return {call}\n"
    module.write_text(source)


def register(module: str, name: str, c_name: str, arguments: list[str], result: str):
    from mypyc.ir import rtypes
    from mypyc.ir.deps import HeaderDep
    from mypyc.ir.ops import ERR_MAGIC
    from mypyc.primitives.registry import function_op

    def rtype(annotation):
        return getattr(rtypes, annotation.replace("Buffer", "object").partition("[")[0].lower() + "_rprimitive")

    function_op(
        name=f"orderwire.server.{module}.{name}",
        arg_types=[rtype(argument) for argument in arguments],
        return_type=rtype(result),
        c_function_name=f"ow_{c_name}",
        error_kind=ERR_MAGIC,
        priority=0 if "object" in arguments else 2 if "bool" in arguments else 1,  # a bool would pass for an int
        dependencies=[HeaderDep(header, internal=False) for header in (f"server/{module}.h", "engine/shortcuts.h")],
    )


def take_writes_apart(module: Path):
    """Rewrites `write(out, f"…")` and `pack(out, (…))` as a call for each value. Line numbers stay as they are."""
    text = module.read_text()
    if not re.search(r"buffers import .*\b(write|pack)\b", text):
        return
    lines = text.split("\n")
    for statement in ast.walk(ast.parse(text)):
        match statement:
            case ast.Expr(ast.Call(ast.Name("write"), [ast.Name(out), ast.JoinedStr(parts)])):
                calls = list(calls_that_write(out, parts))
            case ast.Expr(ast.Call(ast.Name("pack"), [ast.Name(out), ast.Tuple(values)])):
                calls = [f"pack_value({out}, {ast.unparse(value)})" for value in values]
            case _:
                continue
        first, last = statement.lineno - 1, statement.end_lineno - 1
        lines[first : last + 1] = [" " * statement.col_offset + "; ".join(calls), *[""] * (last - first)]
    lines.append("from orderwire.server.buffers import pack_value, put, put_decimal, put_value")
    module.write_text("\n".join(lines))


def calls_that_write(out: str, parts: list[ast.expr]):
    key = b""
    for part in parts:
        match part:
            case ast.Constant(text):
                key = text.encode()
                continue
            case ast.FormattedValue(ast.Call(ast.Name("decimal"), [units, precision]), -1, None):
                yield f"put_decimal({out}, {key}, {ast.unparse(units)}, {ast.unparse(precision)})"
            case ast.FormattedValue(value, -1, None):
                yield f"put_value({out}, {key}, {ast.unparse(value)})"
            case _:
                yield f"put_value({out}, {key}, {ast.unparse(ast.JoinedStr([part]))})"
        key = b""
    if key:
        yield f"put({out}, {key})"


def mark_what_runs_once(c_file: Path):
    """A module's top level is a quarter of the generated code, and optimising that would only slow the install."""
    text = c_file.read_text()
    marked = re.sub(r"^(?=\w+ CPy(Def_\w+___top_level__|GlobalsInit|Exec_\w+)\()", "RUNS_ONCE ", text, flags=re.M)
    if marked != text:
        c_file.write_text(marked)


def fall_back_to_pure(why: str):
    if os.environ.get("ORDERWIRE_MUST_COMPILE"):
        sys.exit(f"error: there is no compiled build, since {why}")
    print(f"warning: Orderwire will run as pure Python, since {why}", file=sys.stderr)


def extensions():
    from mypyc.build import mypycify

    # mypyc names a module after its path, so it needs the directories laid out as they are installed.
    shutil.rmtree(STAGE, ignore_errors=True)
    for package in ("protocol", "engine", "server"):
        shutil.copytree(package, STAGE / package, ignore=shutil.ignore_patterns("__pycache__", "node_modules"))
    (STAGE / "__init__.py").touch()
    swap_in_c(STAGE / "server/buffers.py", PIECES)
    swap_in_c(STAGE / "server/monotonic_clock.py")
    engine = [path for path in sorted(STAGE.glob("engine/**/*.py")) if path.name not in UNCOMPILED]
    hot = [STAGE / package / f"{name}.py" for package, names in HOT_MODULES.items() for name in names.split()]
    for path in hot:
        take_writes_apart(path)
    modules = [str(path) for path in (*engine, *hot)]
    options = ["--config-file=", "--cache-dir=build/mypy", "--follow-imports=silent", "--ignore-missing-imports"]
    try:
        built = mypycify([*options, *modules], group_name="orderwire.engine.compiled", opt_level="2", debug_level="0")
    except SystemExit:
        fall_back_to_pure("this mypy cannot compile it")
        return []
    for extension in built:
        mark_what_runs_once(Path(extension.sources[0]))
        extension.include_dirs.append(str(STAGE))
        extension.extra_compile_args = [*extension.extra_compile_args, *C_FLAGS]
        if sys.platform == "linux":
            extension.extra_compile_args.append("-fno-plt")
    return built


class AllOrNothing(build_ext):
    def run(self):
        self.parallel = True
        try:
            super().run()
        except (CCompilerError, ExecError, PlatformError, OSError) as error:
            fall_back_to_pure(f"compiling failed: {error}")
            for output in self.get_outputs():
                Path(output).unlink(missing_ok=True)


if __name__ == "__main__":
    is_wheel = "bdist_wheel" in sys.argv
    for stale in Path("build").glob("lib*") if is_wheel else ():
        shutil.rmtree(stale)
    is_compiled = is_wheel and not os.environ.get("ORDERWIRE_PURE")
    setup(ext_modules=extensions() if is_compiled else [], cmdclass={"build_ext": AllOrNothing})

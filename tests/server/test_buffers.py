"""The C code in buffers.h and shortcuts.h matches the Python implementation and makes no invalid memory access."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from orderwire.server import buffers
from support.faults import buffer_calls

ROOT = Path(__file__).resolve().parents[2]
ROUND_COUNT = 50 * int(os.environ.get("ORDERWIRE_FUZZ_EXAMPLES", "200"))
BUILD_SCRIPT = """
import pathlib, runpy, sys
from mypyc.build import mypycify
from setuptools import setup

build = runpy.run_path(sys.argv[1] + "/setup.py")
build["swap_in_c"](pathlib.Path("orderwire/server/buffers.py"), build["PIECES"])
build["take_writes_apart"](pathlib.Path("steps.py"))
extensions = mypycify(["--config-file=", "orderwire/server/buffers.py", "steps.py"], opt_level="1")
for extension in extensions:
    extension.include_dirs.append(sys.argv[1])
    extension.extra_compile_args += ["-Wno-error", "-fsanitize=address"]
setup(ext_modules=extensions, packages=[], script_args=["build_ext", "--inplace"])
"""
STEPS_SOURCE = """
from orderwire.server.buffers import Buffer, pack, write

def write_each(out: Buffer, number: int, places: int, text: str, anything: object) -> None:
    write(out, f"{number},é{decimal(number, places)}{text}, a key of more than thirty-two bytes {anything}{number:x}.")

def pack_each(out: Buffer, number: int, text: str, optional: int | None) -> None:
    pack(out, (number, text, optional, number > 0))

def decimal(units: int, precision: int) -> str:
    whole, fraction = divmod(abs(units), 10**precision)
    return ("-" if units < 0 else "") + (f"{whole}." + str(fraction).zfill(precision)).rstrip("0").rstrip(".")

def multiply(left: int, right: int) -> int:
    return left * right

def is_gtc(word: str) -> bool:
    return word == "GTC"

def attribute(holder: object, name: str) -> object:
    return getattr(holder, name)

def throw(error: Exception) -> None:
    raise error
"""
RUN_SCRIPT = f"""
import steps
from buffer_calls import check_shortcuts, compute_digest, count_rejected_misuses
from orderwire.server import buffers

check_shortcuts(steps)
print(compute_digest(buffers, steps, {ROUND_COUNT}), count_rejected_misuses(buffers))
"""


def find_sanitizer():
    path = shutil.which("gcc") and subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    if not path or not os.path.isabs(path):
        assert not os.environ.get("CI"), "CI needs gcc with AddressSanitizer"
        pytest.skip("needs gcc with AddressSanitizer")
    return path


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_random_calls_under_address_sanitizer(tmp_path):
    sanitizer_environment = {"LD_PRELOAD": find_sanitizer(), "ASAN_OPTIONS": "detect_leaks=0", "PYTHONMALLOC": "malloc"}
    package = tmp_path / "orderwire/server"
    package.mkdir(parents=True)
    for directory in (package, package.parent):
        (directory / "__init__.py").touch()
    shutil.copy(ROOT / "server/buffers.py", package)
    (tmp_path / "steps.py").write_text(STEPS_SOURCE)
    shutil.copy(buffer_calls.__file__, tmp_path)
    subprocess.run([sys.executable, "-c", BUILD_SCRIPT, ROOT], cwd=tmp_path, env=os.environ | {"CC": "gcc"}, check=True)

    output = subprocess.check_output(
        [sys.executable, "-c", RUN_SCRIPT], cwd=tmp_path, env=os.environ | sanitizer_environment
    )
    python_buffers = runpy.run_path(ROOT / "server/buffers.py", run_name="orderwire.server.python_buffers")
    steps = dict(python_buffers)
    exec(STEPS_SOURCE.split("\n", 2)[2], steps)  # without its import
    expected = buffer_calls.compute_digest(SimpleNamespace(**python_buffers), SimpleNamespace(**steps), ROUND_COUNT)
    assert output.decode().split() == [expected, "7"]


def test_a_long_row_packs_to_the_same_bytes_as_its_parts():
    def pack_rows(rows):
        out = buffers.new_buffer()
        for row in rows:
            buffers.pack(out, row)
        return buffers.packed(out)

    rows = [(number, None, "text") for number in range(30_000)]
    assert pack_rows(rows) == b"".join(pack_rows([row]) for row in rows)
    assert pack_rows(rows[:10]) == b"".join(pack_rows([row]) for row in rows[:10])

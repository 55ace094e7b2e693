"""Counts instructions, allocations and journal bytes per request on the whole path, repeatably even under load.

Callgrind counts them, so the kernel's share is excluded. Read the file from `--keep` with `callgrind_annotate
--inclusive=yes` for a breakdown.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import BUILD, ORDERWIRE, TRADERS, build_config, generate_frames, measure_whole_path, run_server
from rest_adapters import ADAPTERS

WARM_UP, COUNTED = 1000, 2000
ALLOCATORS = ("_PyObject_Malloc", "_PyObject_Calloc")


def get_journal_bytes(directory):
    return sum(len(path.read_bytes().rstrip(b"\0")) for path in directory.glob("data/journal/*"))


def profile(python, config, levels, output_directory):
    """Returns callgrind's output, and the journal's growth in bytes."""
    options = ["--instr-atstart=no", "--compress-strings=no", f"--callgrind-out-file={output_directory}/counts"]
    command = ["env", "PYTHONHASHSEED=0", "valgrind", "-q", "--tool=callgrind", "--fair-sched=yes", *options]
    flows = generate_frames(WARM_UP + COUNTED, levels)
    with run_server([*command, python, *ORDERWIRE[1:]], config) as server:
        measure_whole_path(server, [flow[:WARM_UP] for flow in flows])
        before = get_journal_bytes(server.directory)
        control_callgrind(server, "--instr=on")
        measure_whole_path(server, [flow[WARM_UP:] for flow in flows])
        control_callgrind(server, "--dump")
        return Path(output_directory, "counts.1").read_text(), get_journal_bytes(server.directory) - before


def control_callgrind(server, action):
    subprocess.run(["callgrind_control", action, str(server.process.pid)], capture_output=True, check=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default=sys.executable, help="count the build that this interpreter has")
    parser.add_argument("--kind", choices=("book", "spot", "perpetual"), default="book")
    parser.add_argument("--levels", type=int, default=50)
    parser.add_argument("--adapters", action="store_true", help="with the Kraken and Phemex adapters on")
    parser.add_argument("--keep", type=Path, metavar="FILE", help="keep callgrind's file")
    arguments = parser.parse_args()
    if not shutil.which("valgrind"):
        print("Instructions: not counted; that needs valgrind")
        return
    config = build_config(arguments.kind, idle_seconds=0) + (ADAPTERS if arguments.adapters else "")
    with tempfile.TemporaryDirectory() as output_directory:
        text, journal_bytes = profile(arguments.python, config, arguments.levels, output_directory)
    if arguments.keep:
        arguments.keep.write_text(text)
    requests = TRADERS * COUNTED
    instructions = int(re.search(r"^totals: (\d+)", text, re.MULTILINE)[1])
    calls = re.findall(rf"^cfn=(?:{'|'.join(ALLOCATORS)})\ncalls=(\d+)", text, re.MULTILINE)
    allocations = f"{sum(map(int, calls)) / requests:.1f}" if calls else "uncounted (this Python is stripped)"
    build = BUILD if arguments.python == sys.executable else arguments.python
    print(f"A request ({build}): {instructions / requests:,.0f} instructions, {allocations} allocations, ", end="")
    print(f"{journal_bytes / requests:.0f} bytes of journal")


if __name__ == "__main__":
    main()

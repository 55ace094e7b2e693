"""Reads a process's CPU time, which distinguishes a busy process from a frozen one."""

import subprocess
import sys
from pathlib import Path


def read_cpu_time(pid: int) -> bytes:
    """Returns an opaque value that changes when the main thread of `pid` uses CPU time, or b"" if it is unknown."""
    try:
        if sys.platform == "linux":
            after_name = Path(f"/proc/{pid}/task/{pid}/stat").read_bytes().rpartition(b")")[2]
            user_ticks, system_ticks = after_name.split()[11:13]
            return b"%b %b" % (user_ticks, system_ticks)
        return subprocess.run(["ps", "-o", "time=", "-p", str(pid)], capture_output=True, check=False).stdout
    except (OSError, ValueError):
        return b""

"""Runs a function on a copy of the server's memory. A fork takes milliseconds; walking a large state, seconds."""

import asyncio
import gc
import os
import signal
import warnings
from collections.abc import Awaitable, Callable

FAILED = 255
_MAX_FD = 65_536  # the limit that the server requests, which may have been lowered since


def run_in_child(function: Callable[[], int], *, keep_fd: int = 0, niceness: int = 10) -> Awaitable[int]:
    """Forks immediately, and runs `function` in the child with all file descriptors closed except `keep_fd`.

    The result is the return value of `function` (0 to 254), or `FAILED` if it raises or the child is killed.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about threads, whose locks the child never takes
        pid = os.fork()
    if pid:
        return asyncio.get_running_loop().run_in_executor(None, _wait_for_exit, pid)
    status = FAILED
    try:
        signal.set_wakeup_fd(-1)
        os.closerange(1, keep_fd)  # otherwise the parent's sockets, pipes and lock would outlive the parent
        os.closerange(keep_fd + 1, max(_MAX_FD, os.sysconf("SC_OPEN_MAX")))
        for _output in (1, 2):
            os.open(os.devnull, os.O_WRONLY)
        gc.disable()
        os.nice(niceness)
        status = function()
    finally:
        os._exit(status)


def _wait_for_exit(pid: int) -> int:
    _pid, status = os.waitpid(pid, os.WUNTRACED)
    if os.WIFSTOPPED(status):  # a stopped child would block its waiter forever
        os.kill(pid, signal.SIGKILL)
        _pid, status = os.waitpid(pid, 0)
    return os.WEXITSTATUS(status) if os.WIFEXITED(status) else FAILED

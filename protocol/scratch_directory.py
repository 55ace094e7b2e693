"""A temporary directory that is removed even after `kill -9` of the processes that use it."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path


class ScratchDirectory:
    """A watchdog process removes `path` once no process holds `descriptor` open. Pass that to children that use it."""

    def __init__(self, prefix: str) -> None:
        self.path = Path(tempfile.mkdtemp(prefix=prefix)).absolute()
        read_descriptor, self.descriptor = os.pipe()
        with open(read_descriptor, "rb") as pipe:
            self._watchdog = subprocess.Popen(
                ["/bin/sh", "-c", 'read line; command -p rm -rf -- "$1"', "orderwire-watchdog", self.path],
                stdin=pipe,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # so that a signal to the process group misses it
            )

    def close(self) -> None:
        """Removes the directory, and stops the watchdog."""
        shutil.rmtree(self.path, ignore_errors=True)
        if self._watchdog.returncode is None:
            self._watchdog.kill()
            self._watchdog.wait()
            os.close(self.descriptor)

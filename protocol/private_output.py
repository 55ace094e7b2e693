"""Protects redirected output that contains secrets or participants' records from other users."""

import os
import stat
import sys


def restrict_standard_output() -> None:
    """Sets mode 0600 on standard output if it is a regular file. Raises OSError if the mode cannot be changed."""
    descriptor = sys.stdout.fileno()
    if stat.S_ISREG(os.fstat(descriptor).st_mode):
        try:
            os.chmod(descriptor, 0o600)
        except OSError as error:
            raise OSError(f"cannot give the output file mode 0600: {error.strerror}") from None

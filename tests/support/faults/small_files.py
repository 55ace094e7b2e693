"""Makes the operating system reject a server's writes, as a full disk would."""

import resource

FILE_BYTES = 200_000


def limit_file_size():
    resource.setrlimit(resource.RLIMIT_FSIZE, (FILE_BYTES, FILE_BYTES))

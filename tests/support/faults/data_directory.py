"""Inspection and corruption of a data directory."""

from orderwire.server.storage.records import read_header


def list_segments(data):
    return sorted((data / "journal").iterdir())


def list_snapshots(data):
    return sorted(path for path in (data / "snapshots").iterdir() if path.suffix != ".draft")


def read_without_padding(path):
    return path.read_bytes().rstrip(b"\0") if path.suffix == ".journal" else path.read_bytes()


def get_record_offsets(segment):
    data, offsets = read_without_padding(segment), [0]
    while offsets[-1] < len(data):
        offsets.append(offsets[-1] + read_header(data, offsets[-1]).size)
    return offsets[:-1]


def flip_bit(path, offset=None):
    data = bytearray(path.read_bytes())
    data[len(data) // 2 if offset is None else offset] ^= 1
    path.write_bytes(data)


def read_all_files(data):
    return {path: path.read_bytes() for path in data.rglob("*") if path.is_file()}


def get_startup_error(exchange):
    """Returns the stderr of a start that must fail and leave the data directory unchanged."""
    before = read_all_files(exchange.data)
    outcome = exchange.run("run", "--port", 0)
    assert (outcome.code, outcome.out) == (1, "")
    assert "Traceback" not in outcome.err
    assert read_all_files(exchange.data) == before
    return outcome.err

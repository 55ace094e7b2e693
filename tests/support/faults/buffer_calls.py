"""Random calls of every function in `buffers`, for both the C and the Python implementation."""

import hashlib
import random
import traceback

import msgspec


def _generate_number(rng):
    edge = 2 ** rng.choice((0, 5, 7, 8, 15, 16, 31, 32, 60, 61, 62, 63, 64, 200)) + rng.randint(-2, 2)
    rounded = rng.randrange(1000) * 10 ** rng.randrange(30)
    time_ns = 1_800_000_000 * 10**9 + rng.randrange(3 * 10**8)
    number = rng.choice((edge, time_ns, rounded, rounded - 1, rng.getrandbits(rng.randrange(1, 130))))
    return rng.choice((number, -number))


def _generate_text(rng):
    return rng.choice(("", "clé", "€" * 400, "y" * rng.randrange(40), "x" * rng.randrange(340, 410)))


def _write(buffers, steps, rng, out):
    for _ in range(rng.randrange(4)):
        precision = rng.choice((0, 1, 2, 4, 7, 8, 9, 19, 20, 40, 200))
        steps.write_each(out, _generate_number(rng), precision, _generate_text(rng), rng.choice(("a", None, 1)))
        buffers.write(out, _generate_text(rng))


def _exercise_text(buffers, steps, rng, out):
    _write(buffers, steps, rng, out)
    if rng.random() < 0.2:
        buffers.clear(out)
    return buffers.written(out)


def _exercise_rows(buffers, steps, rng, out):
    steps.pack_each(out, _generate_number(rng), _generate_text(rng), rng.choice((None, _generate_number(rng))))
    buffers.pack(out, (_generate_text(rng), None, _generate_number(rng), True, _generate_text(rng).encode()))
    if rng.random() < 0.05:
        size = rng.choice((255, 256, 65_535, 65_536))
        buffers.pack(out, ("t" * size, b"b" * size))
    return buffers.packed(out)


def _exercise_frames(buffers, steps, rng, out):
    size = rng.choice((0, rng.randrange(120, 130), rng.randrange(65_530, 65_540)))
    sizes = [buffers.put_frame(out, b"b" * size, _generate_text(rng).encode(), b"}")] if rng.random() < 0.5 else []
    buffers.open_frame(out, "a" * size)
    _write(buffers, steps, rng, out)
    if rng.random() < 0.8:
        sizes.append(buffers.close_frame(out, rng.choice(("", "}", _generate_text(rng)))))
    return repr(sizes).encode() + (buffers.take_frames(out) if rng.random() < 0.6 else b"")


def compute_digest(buffers, steps, round_count):
    rng, digest = random.Random(1), hashlib.sha256()
    for _ in range(round_count):
        out, exercise = buffers.new_buffer(), rng.choice((_exercise_text, _exercise_rows, _exercise_frames))
        for _ in range(rng.randrange(4)):
            digest.update(exercise(buffers, steps, rng, out))
        data = rng.randbytes(rng.randrange(4, 60))
        start = rng.randint(4, len(data))
        digest.update(buffers.unmask(data, start, rng.randint(0, len(data) - start)))
    return digest.hexdigest()


def count_rejected_misuses(buffers):
    out, rejected_count = buffers.new_buffer(), 0
    misuses = [
        lambda: buffers.write([], "a"),
        lambda: buffers.close_frame(out, "a"),
        lambda: buffers.put_decimal(out, b"", 1, -1),
        lambda: buffers.write(out, chr(0xD800)),
        lambda: buffers.pack(out, (1.5,)),
        lambda: buffers.unmask(b"12345", 3, 1),
        lambda: buffers.unmask(b"12345", 4, 2),
    ]
    for misuse in misuses:
        try:
            misuse()
        except (TypeError, ValueError):
            rejected_count += 1
    return rejected_count


class Rejection(Exception):
    pass


def _get_traceback_names(steps, error):
    try:
        steps.throw(error)
    except Exception:
        return [frame.name for frame in traceback.extract_tb(error.__traceback__)[1:]]


def check_shortcuts(steps):
    """Checks the optimized multiplication, comparison, attribute lookup and `raise` of the compiled module `steps`."""
    rng = random.Random(2)
    for _ in range(20_000):
        left, right = _generate_number(rng), rng.choice((_generate_number(rng), -1, 0, 1, 2**31))
        assert steps.multiply(left, right) == left * right
    for word in ("GTC", "IOC", "", "GTÇ"):
        copy = word.encode().decode()  # not interned
        assert steps.is_gtc(word) == steps.is_gtc(copy) == (word == "GTC")
    for number in range(3000):  # more types and names than the cache has slots
        names = rng.sample("abcdefgh", 5)
        base = msgspec.defstruct("Base", names[:3], namespace={"twice": property(lambda self: 2)})
        holder = msgspec.defstruct("Derived", names[3:], bases=(base,))(*range(number, number + 5))
        for name in [*names, "twice", "__class__"] * 2:
            assert steps.attribute(holder, name) == getattr(holder, name)
        delattr(holder, names[0])
        try:
            raise AssertionError(steps.attribute(holder, names[0]))
        except AttributeError:
            pass
    assert (_get_traceback_names(steps, ValueError()), _get_traceback_names(steps, Rejection())) == (["throw"], [])

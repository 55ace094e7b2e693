"""Writes a sample configuration file, and adds participants to an existing one."""

import csv
import fcntl
import json
import os
import re
import secrets
import tempfile
import unicodedata
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path

from ...protocol.decimals import format_units
from ...protocol.files.cells import escape_formula
from ...protocol.files.sample_config import SAMPLE_MARKETS
from ...protocol.files.venue_file import ConfigError, fold_text, read_config_text
from .adapters import AdapterReaders
from .loader import MAX_NAME_LENGTH, parse_settings
from .participant_import import NewParticipant, ParticipantImportError, build_import_error
from .settings import ApiKey

_TEMPLATE = f"""\
# An Orderwire venue. This file holds secrets: keep it private.
# After editing, `orderwire-server check` validates it and SIGHUP applies it to a running server.

[venue]
depth = "anonymous"        # "pseudonymous" shows everyone the owner of each order
public_market_data = true  # prices and tickers need no login
# public_standings = true  # everyone may see each trader's rank and profit
# retain_days = 90         # prune older history; without it all is kept

# Each of these lets bots that were written for that venue, as with ccxt, trade here on the same port.
# [fronts.kraken]
# [fronts.phemex]

{SAMPLE_MARKETS}\
funding_seconds = 28800
max_funding_percent = 0.75
maker_fee_percent = 0.02
taker_fee_percent = 0.05

# Simulated traders make a market in BTC. With `tape = "FILE"` instead of the price, they replay recorded data.
# [[simulations]]
# instrument = "BTC"
# price = 100

# Balances are deposited once, when a participant is first seen.
"""
_TRADER_BALANCES = "balances = { USD = 1000000, ETH = 1000 }\n"
_to_toml = json.JSONEncoder(ensure_ascii=False).encode  # valid TOML for printable strings and lists of them
_MONTH = re.compile(
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|tember|ober|ember)?", re.I
)
_FILE_SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".ods", ".numbers", ".json", ".toml", ".zip")


def _create_key(mp_id: int, owner: str, name: str, permissions: tuple[str, ...] = ("trade", "read")) -> ApiKey:
    return ApiKey(name, mp_id, owner, frozenset(permissions), secrets.token_hex(24))


def _format_participant(key: ApiKey, extra: str = "") -> str:
    permissions = _to_toml(sorted(key.permissions))
    fields = f"api_key = {_to_toml(key.name)}, secret = {_to_toml(key.secret)}, permissions = {permissions}"
    return f"\n[[participants]]\nid = {key.mp_id}\nname = {_to_toml(key.owner)}\n{extra}keys = [{{ {fields} }}]\n"


def write_sample_config(path: Path) -> None:
    """Raises FileExistsError if `path` exists."""
    text = _TEMPLATE + _format_participant(_create_key(1, "operator", "operator-1", ("operate", "read")))
    text += _format_participant(_create_key(2, "alice", "alice-1"), _TRADER_BALANCES)
    text += _format_participant(_create_key(3, "bob", "bob-1"), _TRADER_BALANCES)
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8") as file:
        file.write(text)


def add_participants(
    path: Path, additions: Sequence[NewParticipant], max_known_id: int, keys_path: Path | None, adapters: AdapterReaders
) -> list[ApiKey]:
    """Adds all of `additions` or none. Their ids are above those in the file and above `max_known_id`."""
    read_config_text(path)  # raises a descriptive error for a bad path
    target = path.resolve()
    directory = os.open(target.parent, os.O_RDONLY)
    try:
        fcntl.flock(directory, fcntl.LOCK_EX)  # otherwise concurrent runs could print keys that are never saved
        text, keys = _append_participants(read_config_text(target), path.parent, additions, max_known_id, adapters)
        with nullcontext() if keys_path is None else _write_keys_file(keys_path, keys):
            _replace_file(target, text.replace("\n", "\r\n") if b"\r\n" in target.read_bytes() else text)
        os.fsync(directory)
    finally:
        os.close(directory)
    return keys


@contextmanager
def _write_keys_file(path: Path, keys: list[ApiKey]) -> Iterator[None]:
    """Writes `keys` to a new CSV file, and removes it if the `with` block fails."""
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        raise ParticipantImportError(f"{path} already exists, and is never overwritten; nobody was added") from None
    except OSError as error:
        raise ParticipantImportError(f"cannot write {path}: {error.strerror}; nobody was added") from None
    try:
        with open(descriptor, "w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(("name", "id", "api_key", "secret"))
            writer.writerows((escape_formula(key.owner), key.mp_id, key.name, key.secret) for key in keys)
            file.flush()
            os.fsync(descriptor)
        yield
    except BaseException:
        path.unlink()
        raise


def _clean_name(raw_name: str) -> str:
    name = unicodedata.normalize("NFC", raw_name).strip()
    if not 1 <= len(name) <= MAX_NAME_LENGTH or not name.isprintable():
        raise ConfigError(f"a participant's name must be 1 to {MAX_NAME_LENGTH} printable characters")
    is_path = name == "-" or (os.sep in name and os.path.exists(name))
    if is_path or name.lower().endswith(_FILE_SUFFIXES):
        raise ConfigError(f"{name!r} looks like a file, and not like a name; --csv reads a file")
    return name


def _choose_key_name(owner: str, taken: Container[str]) -> str:
    """Returns an unused key name for `owner`. It is plain ASCII, since it is pasted into shells and programs."""
    letters = unicodedata.normalize("NFKD", owner).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^A-Za-z0-9_.]+", "-", letters).strip("-.")
    if not stem[:1].isalpha() or _MONTH.fullmatch(stem):  # a spreadsheet parses `May-1` or `1-1-1` as a date
        stem = f"trader-{stem}".strip("-")
    key_name = f"{stem}-1"
    while key_name in taken:
        key_name = f"{stem}-{secrets.token_hex(4)}"
    return key_name


def _validate_names(additions: Sequence[NewParticipant], known: Iterable[str]) -> list[str]:
    """Returns the cleaned names. The errors of participants from a file are raised together."""
    taken = {fold_text(name): NewParticipant(name) for name in known}
    names, line_errors = [], []
    for addition in additions:
        try:
            names.append(_clean_name(addition.name))
            _reject_duplicate(names[-1], taken.get(fold_text(names[-1])))
            taken[fold_text(names[-1])] = NewParticipant(names[-1], line=addition.line)
        except ConfigError as error:
            if addition.line is None:
                raise
            line_errors.append(f"{addition.path}, line {addition.line}: {error}")
    if line_errors:
        raise build_import_error(line_errors)
    return names


def _reject_duplicate(name: str, duplicate: NewParticipant | None) -> None:
    if duplicate is not None:
        location = "" if duplicate.line is None else f" on line {duplicate.line}"
        similarity = "" if duplicate.name == name else f", and {name!r} would be mistaken for it"
        raise ConfigError(f"there is already a participant named {duplicate.name!r}{location}{similarity}")


def _format_balances(balances: Mapping[str, int], precisions: Mapping[str, int]) -> str:
    pairs = [f"{_format_toml_key(name)} = {format_units(units, precisions[name])}" for name, units in balances.items()]
    return f"balances = {{ {', '.join(pairs)} }}\n" if pairs else ""


def _format_toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _to_toml(name)


def _append_participants(
    text: str, directory: Path, additions: Sequence[NewParticipant], max_known_id: int, adapters: AdapterReaders
) -> tuple[str, list[ApiKey]]:
    settings = parse_settings(text, directory, adapters)
    known, precisions = settings.spec.participants, {asset.name: asset.precision for asset in settings.spec.assets}
    names = _validate_names(additions, (participant.name for participant in known))
    next_id = max([max_known_id, *(participant.id for participant in known)]) + 1
    keys, key_names, parts = [], set(settings.keys), [text]
    for mp_id, (name, addition) in enumerate(zip(names, additions, strict=True), next_id):
        keys.append(_create_key(mp_id, name, _choose_key_name(name, key_names)))
        key_names.add(keys[-1].name)
        parts.append(_format_participant(keys[-1], _format_balances(addition.balances, precisions)))
    text = "".join(parts)
    parse_settings(text, directory, adapters)
    return text, keys


def _replace_file(path: Path, text: str) -> None:
    """Replaces `path` atomically, so that neither a crash nor a reload can see a partial file."""
    old_stat = path.stat()
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=path.parent, delete=False) as file:
        try:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
            os.chmod(file.name, old_stat.st_mode & 0o770)  # new secrets: only the owner and group keep access
            if os.geteuid() == 0:
                os.chown(file.name, old_stat.st_uid, old_stat.st_gid)
            os.replace(file.name, path)
        except OSError:
            os.unlink(file.name)
            raise

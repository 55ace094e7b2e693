"""`orderwire-server add-participant`."""

import argparse
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...protocol.private_output import restrict_standard_output
from ..config.loader import load_settings
from ..config.participant_import import NewParticipant, ParticipantCsv, ParticipantImportError, parse_balance
from ..config.toml_reader import format_suggestion
from ..config.writer import add_participants
from ..storage.disk import StorageError
from . import data_tools
from .adapter_registry import ADAPTER_READERS


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME")
    add("--csv", type=Path, metavar="FILE", help="a spreadsheet with a name column, instead of names")
    add("--balance", action="append", default=[], metavar="ASSET=AMOUNT", help="the default opening balance")
    add("--keys-out", type=Path, metavar="FILE", help="write the keys to a new CSV file instead of printing them")
    add("--decimal-mark", choices=(".", ","), metavar="MARK", help="the file's decimal mark, if it is ambiguous")
    add("--data", type=Path, metavar="DIR", help="data directory, to avoid the ids of removed participants (data)")


def run_command(arguments: argparse.Namespace) -> None:
    participants, max_id = _read_participants(arguments), _find_max_participant_id(arguments)
    if arguments.keys_out is None:
        restrict_standard_output()
    keys = add_participants(arguments.config, participants, max_id or 0, arguments.keys_out, ADAPTER_READERS)
    if arguments.keys_out is None:
        for key in keys:
            print(f"name={key.owner} id={key.mp_id} api_key={key.name} secret={key.secret}")
    else:
        print(f"added {len(keys)} to {arguments.config}, and wrote their keys to {arguments.keys_out}")
    print("A running server loads them on SIGHUP or `orderwire admin reload`.", file=sys.stderr)
    if max_id is None:
        print("No data directory was read. Pass --data to avoid the ids of removed participants.", file=sys.stderr)


def _read_participants(arguments: argparse.Namespace) -> list[NewParticipant]:
    if bool(arguments.names) == (arguments.csv is not None):
        raise ParticipantImportError("give either names or --csv FILE")
    precisions = {asset.name: asset.precision for asset in load_settings(arguments.config, ADAPTER_READERS).spec.assets}
    default_balances = _parse_balances(arguments.balance, precisions)
    if arguments.csv is None:
        return [NewParticipant(name, default_balances) for name in arguments.names]
    csv_file = ParticipantCsv(arguments.csv, precisions, arguments.decimal_mark)
    for note in csv_file.notes:
        print(f"note: {arguments.csv}: {note}", file=sys.stderr)
    return [replace(row, balances={**default_balances, **row.balances}) for row in csv_file.participants]


def _parse_balances(options: list[str], precisions: Mapping[str, int]) -> dict[str, int]:
    balances = {}
    for option in options:
        asset, _, amount = (part.strip() for part in option.rpartition("="))
        if asset not in precisions:
            hint = format_suggestion(asset, precisions)
            raise ParticipantImportError(f"--balance {option!r} is not ASSET=AMOUNT in an asset of the venue{hint}")
        if asset in balances:
            raise ParticipantImportError(f"--balance gives {asset} twice")
        try:
            balances[asset] = parse_balance(amount, asset, precisions[asset], mark=".")
        except ValueError as error:
            raise ParticipantImportError(f"--balance {asset}: {amount!r} {error}") from None
    return balances


def _find_max_participant_id(arguments: argparse.Namespace) -> int | None:
    """Returns None if `--data` is absent and neither default data directory is readable."""
    if arguments.data is not None:
        return data_tools.read_max_participant_id(arguments.data)
    max_ids = []
    for directory in {Path("data").resolve(), (arguments.config.parent / "data").resolve()}:
        with suppress(StorageError, OSError):
            max_ids.append(data_tools.read_max_participant_id(directory))
    return max(max_ids, default=None)

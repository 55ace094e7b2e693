"""The `orderwire-server` command."""

import argparse
import dataclasses
import json
import logging
import os
import re
import signal
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import uvloop

from ...engine import api
from ...protocol.files.venue_file import ConfigError
from ...protocol.instants import END_OF_TIME, parse_instant
from ...protocol.private_output import restrict_standard_output
from ...protocol.scratch_directory import ScratchDirectory
from ..adapters.fix.wire.dictionary import build_quickfix_dictionary
from ..config.config_warnings import find_exposed_secrets, find_unsafe_settings
from ..config.loader import load_settings
from ..config.participant_import import ParticipantImportError
from ..config.writer import write_sample_config
from ..core.tuning import Tuning
from ..net.origins import is_loopback
from ..runtime import gc_policy
from ..simulator.config_validation import validate_market_data
from ..simulator.instrument_fit import build_fitted_tables
from ..simulator.market_data.rows import MarketDataError
from ..storage.disk import StorageError, UnsyncedDisk
from . import add_participant, data_tools
from .adapter_registry import ADAPTER_READERS
from .ephemeral import get_parent_pid
from .run import OnServing, run_embedded
from .server import Options

log = logging.getLogger("orderwire")

Action = Callable[[argparse.Namespace], int | None]  # returns the exit code, or None for 0


class UsageError(Exception):
    pass


def _parse_instant(text: str) -> int:
    try:
        instant = parse_instant(text)
    except ValueError:
        instant = -1
    if not 0 < instant < END_OF_TIME:
        raise argparse.ArgumentTypeError("must be an instant in the years 1970 to 2199, such as 2027-01-04T08:00:00Z")
    return instant


def _parse_speed(text: str) -> float:
    with suppress(ValueError):
        if 0.001 <= float(text) <= 1_000_000:
            return float(text)
    raise argparse.ArgumentTypeError("must be a number from 0.001 to 1000000")


def _parse_port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65_535:
        raise argparse.ArgumentTypeError("must be from 0 to 65535")
    return int(text)


def _parse_venue_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", text):
        raise argparse.ArgumentTypeError("must be 1 to 64 letters, digits, dashes or underscores")
    return text


def _build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="orderwire-server", description="An exchange in one command.")
    parser.add_argument("--version", action="version", version=f"orderwire {version('orderwire')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add_command(name: str, action: Action, summary: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=summary, description=summary)
        command.set_defaults(action=action)
        if name in ("run", "check", "add-participant"):
            command.add_argument("--config", type=Path, default="venue.toml", help="configuration file (venue.toml)")
        if name in ("run", "backup", "journal", "migrate"):
            command.add_argument("--data", type=Path, default="data", metavar="DIR", help="data directory (data)")
        return command

    init = add_command("init", _init_config, "write a configuration file with fresh secrets")
    init.add_argument("directory", type=Path, nargs="?", default=Path(), metavar="DIR")
    run = add_command("run", _run_server, "serve a venue")
    run.add_argument("--host", default="127.0.0.1", help="the address to listen on (127.0.0.1)")
    run.add_argument("--port", type=_parse_port, default=8765, help="the port (8765); 0 picks a free one")
    run.add_argument("--clock", type=_parse_instant, metavar="INSTANT", help="freeze venue time; advanceClock moves it")
    run.add_argument("--speed", type=_parse_speed, metavar="N", help="run venue time at speed N, from --clock or now")
    run.add_argument("--ephemeral", action="store_true", help="keep no data directory and sync nothing; for tests")
    run.add_argument("--parent-pid", type=int, metavar="PID", help="stop when this parent process ends")
    run.add_argument("--insecure", action="store_true", help="allow a host other than loopback without TLS")
    run.add_argument("--no-fast-path", action="store_true", help="parse every frame with the websockets library")
    cluster = _add_cluster_options(run, required=False)
    cluster.add_argument("--advertise", metavar="URL", help="the URL that followers give clients for this server")
    add_command("check", _check_config, "validate a configuration file, and warn of unsafe settings")
    fit = add_command("fit-tape", _fit_tape, "print the configuration of an instrument that replays a market data file")
    fit.add_argument("tape", type=Path, metavar="FILE")
    fit.add_argument("--symbol", help="the symbol to use, if the file has several")
    add = add_command("add-participant", add_participant.run_command, "add participants with fresh keys")
    add_participant.add_options(add)
    backup = add_command("backup", _create_backup, "copy a data directory, also while it is in use")
    backup.add_argument("destination", type=Path, metavar="DEST")
    journal = add_command("journal", _read_journal, "verify a data directory, or export it as JSON Lines")
    journal.add_argument("task", choices=("verify", "export"))
    add_command("fix-dictionary", _print_fix_dictionary, "print a QuickFIX dictionary of the FIX adapter's messages")
    schema = add_command("schema", _print_schema, "print a description of every request, message and error")
    format_help = "AsyncAPI 3, or only the types as JSON Schema (asyncapi)"
    schema.add_argument("--format", choices=("asyncapi", "json-schema"), default="asyncapi", help=format_help)
    _add_cluster_options(add_command("migrate", _migrate, "move a stopped venue into a cluster"), required=True)
    force = add_command("force-takeover", _force_takeover, "elect a leader without waiting for absent servers")
    _add_cluster_options(force, required=True)
    return parser


def _add_cluster_options(parser: argparse.ArgumentParser, *, required: bool) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("cluster")
    add = group.add_argument
    add("--log", required=required, metavar="nats://HOST:PORT[,...]", help="store the journal in JetStream")
    add("--venue", type=_parse_venue_name, default="orderwire", metavar="NAME", help="name in NATS (orderwire)")
    add("--replicas", type=int, choices=range(1, 6), metavar="N", help="copies of a new log (3; 1 on a single node)")
    add("--nats-credentials", type=Path, metavar="FILE", help="a NATS .creds file")
    add("--nats-ca", type=Path, metavar="FILE", help="the CA of the NATS servers' certificates")
    add("--nats-certificate", type=Path, metavar="FILE", help="a client certificate for NATS")
    add("--nats-key", type=Path, metavar="FILE", help="the key of that certificate")
    return group


def _init_config(arguments: argparse.Namespace) -> None:
    path = arguments.directory / "venue.toml"
    if os.path.lexists(path):
        raise StorageError(f"{path} already exists, and is never overwritten")
    write_sample_config(path)
    print(f"wrote {path} with the participants operator, alice and bob; start it with `orderwire-server run`")


def _check_config(arguments: argparse.Namespace) -> None:
    settings = validate_market_data(load_settings(arguments.config, ADAPTER_READERS))
    for warning in find_unsafe_settings(settings) + find_exposed_secrets(arguments.config, settings):
        print(f"warning: {_escape_unprintable(warning)}", file=sys.stderr)
    spec = settings.spec
    print(f"{arguments.config} is valid: {len(spec.instruments)} instruments, {len(spec.participants)} participants")


def _fit_tape(arguments: argparse.Namespace) -> None:
    print(build_fitted_tables(arguments.tape, arguments.symbol))


def _create_backup(arguments: argparse.Namespace) -> None:
    end = data_tools.create_backup(arguments.data, arguments.destination)
    print(f"copied {arguments.data} to {arguments.destination}, up to tracking number {end.tracking}")


def _read_journal(arguments: argparse.Namespace) -> None:
    if arguments.task == "verify":
        print(data_tools.verify_journal(arguments.data))
    else:
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # so that `| head` ends the process without a traceback
        restrict_standard_output()
        data_tools.export_journal(arguments.data, sys.stdout.buffer)


def _print_fix_dictionary(arguments: argparse.Namespace) -> None:
    print(build_quickfix_dictionary())


def _print_schema(arguments: argparse.Namespace) -> None:
    from ..adapters.native.schema import documents  # imported lazily, since it would slow every other command

    document = documents.build_asyncapi() if arguments.format == "asyncapi" else documents.build_json_schema()
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    print(json.dumps(document, indent=2))


def _run_server(arguments: argparse.Namespace) -> int:
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])  # deferred until there is a venue to reload
    parent_pid = arguments.parent_pid or (get_parent_pid() if arguments.ephemeral else None)
    settings = validate_market_data(load_settings(arguments.config, ADAPTER_READERS))
    if settings.tls is None and not arguments.insecure and not is_loopback(arguments.host):
        raise UsageError(f"{arguments.host!r} is not loopback: add [tls] to the configuration file, or pass --insecure")
    for warning in find_exposed_secrets(arguments.config, settings):
        log.warning(warning)
    if api.__file__.endswith(".py"):
        log.info("running as pure Python; a regular install with a C compiler is about six times as fast")
    gc_policy.disable_automatic_gc()
    options = Options(
        config=arguments.config,
        frozen_ns=arguments.clock,
        speed=arguments.speed,
        is_ephemeral=arguments.ephemeral,
        parent_pid=parent_pid,
        uses_fast_path=not arguments.no_fast_path,
        is_clustered=arguments.log is not None,
        tuning=dataclasses.replace(arguments.tuning, disk=UnsyncedDisk) if arguments.ephemeral else arguments.tuning,
    )
    if arguments.log is not None:
        if arguments.ephemeral:
            raise UsageError("--ephemeral keeps nothing, and so cannot be used with --log")
        exit_code: int = _import_cluster_mode().run_clustered(options, settings, arguments)
        return exit_code
    with ExitStack() as stack:
        directory = arguments.data
        if arguments.ephemeral:  # stream replay and History still need a journal
            log.warning("this venue is ephemeral: it keeps no data directory, and all is lost when the server stops")
            directory = stack.enter_context(closing(ScratchDirectory("orderwire-ephemeral-"))).path
        return uvloop.run(
            run_embedded(options, settings, directory, arguments.host, arguments.port, arguments.on_serving)
        )


def _migrate(arguments: argparse.Namespace) -> None:
    uvloop.run(_import_cluster_mode().migrate(arguments))


def _force_takeover(arguments: argparse.Namespace) -> None:
    uvloop.run(_import_cluster_mode().force_takeover(arguments))


def _import_cluster_mode() -> Any:
    try:
        from . import cluster_mode
    except ModuleNotFoundError as error:
        raise UsageError(f"--log needs {error.name}: install orderwire[cluster]") from None
    return cluster_mode


class _SingleLineFormatter(logging.Formatter):
    """Escapes control characters, so that logged text cannot forge a log line or control a terminal."""

    def format(self, record: logging.LogRecord) -> str:
        timestamp = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(record.created))
        return f"{timestamp}.{int(record.msecs):03d}Z {record.levelname} {_escape_unprintable(super().format(record))}"


def _escape_unprintable(text: str) -> str:
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def main(tuning: Tuning | None = None, on_serving: OnServing | None = None) -> None:
    """Runs the command. Tests inject clocks, disk and sizes with `tuning`, and get the server through `on_serving`."""
    injected = argparse.Namespace(tuning=tuning or Tuning(), on_serving=on_serving)
    arguments = _build_parser().parse_args(namespace=injected)
    handler = logging.StreamHandler()
    handler.setFormatter(_SingleLineFormatter())
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    try:
        sys.exit(arguments.action(arguments))
    except ParticipantImportError as error:
        for line in error.line_errors:
            print(f"orderwire-server: {_escape_unprintable(line)}", file=sys.stderr)
        exit_code, message = 2, str(error)
    except ConfigError as error:
        exit_code, message = 2, f"{arguments.config}: {error}"
    except (UsageError, MarketDataError) as error:
        exit_code, message = 2, str(error)
    except (StorageError, OSError) as error:
        exit_code, message = 1, str(error)
    except KeyboardInterrupt:
        sys.exit(130)
    print(f"orderwire-server: {_escape_unprintable(message)}", file=sys.stderr)
    sys.exit(exit_code)

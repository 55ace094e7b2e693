"""Measures the CPU time of `orderwire --help` and of one `orderwire buy`, against an idle interpreter."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile

import harness

COMMAND = ("-m", "orderwire.clients.cli")


def measure_cpu_ms(python, arguments, directory, environment):
    def get_children_cpu_seconds():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = get_children_cpu_seconds()
    subprocess.run([python, *arguments], cwd=directory, env=environment, stdout=subprocess.DEVNULL, check=True)
    return 1000 * (get_children_cpu_seconds() - before)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", metavar="PYTHON", help="compare with the orderwire that this interpreter has")
    parser.add_argument("--rounds", type=int, default=11)
    options = parser.parse_args()
    with harness.run_server() as server, tempfile.TemporaryDirectory() as bytecode:
        # An installed package has its bytecode, so both sides get a cache that the first run fills.
        excluded_prefixes = ("ORDERWIRE_", "PYTHONDONTWRITEBYTECODE")
        environment = {name: value for name, value in os.environ.items() if not name.startswith(excluded_prefixes)}
        environment |= {"PYTHONPYCACHEPREFIX": bytecode, "ORDERWIRE_URL": f"ws://127.0.0.1:{server.port}"}

        def warm_up(python, arguments):
            measure_cpu_ms(python, arguments, server.directory, environment)
            return lambda: measure_cpu_ms(python, arguments, server.directory, environment)

        for line in ("--help", "buy BTC 1 100 --as t1"):
            arguments = (*COMMAND, *line.split())
            if options.against:
                name, baseline = "the other build", warm_up(os.path.abspath(options.against), arguments)
            else:
                name, baseline = "python -c pass", warm_up(sys.executable, ("-c", "pass"))
            measure_command = warm_up(sys.executable, arguments)
            harness.compare(f"orderwire {line} against {name}", measure_command, baseline, options.rounds, "ms of CPU")


if __name__ == "__main__":
    main()

"""kill -9 under `orderwire load`, whose audit must find nothing. ORDERWIRE_KILL_ROUNDS raises the count."""

import json
import os
import random
import subprocess
import sys
import time

import pytest

from support.faults.fault_hooks import use_frequent_snapshots
from support.generators.flood import UNLIMITED
from support.harness.exchange import wait_until

ROUNDS = int(os.environ.get("ORDERWIRE_KILL_ROUNDS", "3"))
ROUNDS_PER_TEST = 10
SECONDS_PER_RUN = 4


def start_load(exchange, seed):
    command = f"load --json --bots 4 --rate 1000 --seconds {SECONDS_PER_RUN} --seed {seed} --url {exchange.url}"
    environment = {name: value for name, value in os.environ.items() if not name.startswith("ORDERWIRE_")}
    arguments = [sys.executable, "-m", "orderwire.clients.cli", *command.split()]
    return subprocess.Popen(arguments, cwd=exchange.directory, env=environment, stdout=subprocess.PIPE)


def wait_for_trading(exchange, load):
    """Waits until the bots trade again or `load` exits, and returns whether it is still running."""

    def get_tracking_number():
        assert " ERROR " not in exchange.log
        return exchange.operator.call("time")["lastTrackingNumber"]

    target_number = get_tracking_number() + 100
    wait_until(lambda: load.poll() is not None or get_tracking_number() > target_number, "the load")
    return load.poll() is None


@pytest.mark.slow
@pytest.mark.timeout(600)
@pytest.mark.parametrize("first_round", range(0, ROUNDS, ROUNDS_PER_TEST))
def test_the_audit_is_clean_after_kills_at_random_moments(new_exchange, first_round):
    exchange = new_exchange(clock=None, limits=UNLIMITED, start=False).start(use_frequent_snapshots)
    rng, remaining_rounds = random.Random(first_round), min(ROUNDS_PER_TEST, ROUNDS - first_round)
    while remaining_rounds:
        with start_load(exchange, rng.randrange(1000)) as load:
            try:
                while remaining_rounds and wait_for_trading(exchange, load):
                    time.sleep(rng.uniform(0, 0.6))
                    remaining_rounds -= load.poll() is None
                    exchange.restart(prepare=use_frequent_snapshots, same_port=True)
                audit = json.loads(load.communicate(timeout=60)[0])["audit"]
            finally:
                load.kill()
        assert (load.returncode, audit["problems"]) == (0, [])
        assert audit["trades"] > 0
    assert exchange.get_state_hash() in exchange.run("journal", "verify").out

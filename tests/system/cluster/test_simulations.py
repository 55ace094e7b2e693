from support.harness.cluster import get_role, wait_for_agreement
from support.harness.config_file import build_instrument
from support.harness.exchange import wait_until


def test_a_model_and_a_replay_continue_after_a_failover_as_on_a_standalone_server(new_server, new_exchange, tmp_path):
    market_data_path = tmp_path / "trades.csv"
    market_data_path.write_text("".join(f"{second},{100 + second},1\n" for second in range(20)))
    venue = {
        "instruments": [build_instrument(), build_instrument("ETH")],
        "simulations": [{"instrument": "BTC", "price": 100}, {"instrument": "ETH", "tape": str(market_data_path)}],
    }
    leader, follower, standalone = new_server(**venue), new_server(**venue), new_exchange(**venue)
    leader.advance(7.5)
    wait_for_agreement(leader, follower)
    leader.kill()
    wait_until(lambda: get_role(follower) == "leader", seconds=60)
    follower.advance(12.5)
    standalone.advance(20)
    trades = follower.connect().subscribe("marketdata/liveTrades", symbol="ETH", limit=100).take()
    assert [trade[0] for trade in trades if trade[1]] == list(range(100, 120))
    assert follower.get_state_hash() == standalone.get_state_hash()

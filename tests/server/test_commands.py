import stat
import tomllib

from support.harness.config_file import SECRET
from support.harness.exchange import Command
from support.harness.peer import build_login_fields


def get_file_mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def read_keys(path):
    return {
        participant["name"]: participant["keys"][0] for participant in tomllib.loads(path.read_text())["participants"]
    }


def parse_credentials(outcome):
    return [dict(pair.split("=") for pair in line.split()) for line in outcome.out.splitlines()]


def test_init_writes_a_private_file_that_serves_and_is_never_overwritten(new_exchange):
    exchange = new_exchange(start=False)
    exchange.config.unlink()
    assert [exchange.run(*arguments).code for arguments in (["init"], ["init", "other"], ["check"])] == [0, 0, 0]
    keys, other_keys = read_keys(exchange.config), read_keys(exchange.directory / "other" / "venue.toml")
    assert get_file_mode(exchange.config) == 0o600
    assert len({key["secret"] for key in (*keys.values(), *other_keys.values())}) == 6
    assert exchange.run("init").code == 1 and read_keys(exchange.config) == keys

    exchange.start()
    peers = {name: exchange.connect() for name in keys}
    for name, key in keys.items():
        peers[name].call("createSession", **build_login_fields(key["api_key"], key["secret"]))
    peers["alice"].sell(1, 100)
    assert peers["bob"].get_latest_report(peers["bob"].buy(1))["orderStatus"] == "Filled"
    assert peers["operator"].call("admin/status")["role"] == "leader"


def test_run_prints_one_line_stops_cleanly_and_keeps_secrets_out_of_its_directory_and_log(exchange):
    exchange.alice.buy(1, 100)
    exchange.reload()
    second = exchange.run("run", "--port", 0)
    assert second.code == 1 and "Traceback" not in second.err and exchange.alice.book()
    outcome = exchange.stop()
    assert (outcome.code, outcome.out) == (0, f"listening on ws://127.0.0.1:{exchange.port}\n")
    assert get_file_mode(exchange.data) == 0o700
    stored = b"".join(path.read_bytes() for path in exchange.data.rglob("*") if path.is_file())
    assert b"alice" in stored and SECRET.encode() not in stored and SECRET not in outcome.err


def test_run_rejects_an_invalid_clock_and_a_public_host_without_tls(new_exchange):
    exchange = new_exchange(start=False)
    for flags, cause in ((["--clock", "noon"], "--clock"), (["--host", "0.0.0.0", "--port", 0], "--insecure")):
        outcome = exchange.run("run", *flags)
        assert outcome.code == 2 and cause in outcome.err


def test_the_frozen_clock_starts_at_the_later_of_its_flag_and_the_stored_time(exchange):
    exchange.advance(to="2027-01-05T00:00:00Z")
    assert exchange.restart().connect().call("time")["now"].startswith("2027-01-05T00:00:00")
    exchange.clock = "2027-01-06T00:00:00Z"
    assert exchange.restart().connect().call("time")["now"].startswith("2027-01-06T00:00:00")


def test_added_participants_can_trade_after_a_reload_and_existing_text_is_preserved(exchange):
    before = b"# mine\r\n" + exchange.config.read_bytes().replace(b"\n", b"\r\n").rstrip()
    exchange.config.write_bytes(before)
    exchange.config.chmod(0o640)
    added = parse_credentials(exchange.run("add-participant", "zoë", 'o"hara'))
    assert [(participant["name"], participant["id"]) for participant in added] == [("zoë", "10"), ('o"hara', "11")]
    assert exchange.config.read_bytes().startswith(before) and get_file_mode(exchange.config) == 0o640
    exchange.operator.call("admin/reloadConfig")
    for participant in added:
        peer = exchange.connect()
        peer.call("createSession", **build_login_fields(participant["api_key"], participant["secret"]))
        assert peer.get_latest_report(peer.buy(1, 1))["mpName"] == participant["name"]


def test_one_invalid_name_adds_no_participant(new_exchange):
    exchange = new_exchange(start=False)
    before = exchange.config.read_bytes()
    for names in (["zed", "alice"], ["zed", "zed"], ["zed", ""], ["a\nb"]):
        outcome = exchange.run("add-participant", *names)
        assert (outcome.code, outcome.out) == (2, "") and "name" in outcome.err
    assert exchange.config.read_bytes() == before


def test_concurrently_added_participants_are_all_stored(new_exchange):
    exchange = new_exchange(start=False)
    commands = [Command(exchange.directory, "add-participant", f"trader{number}") for number in range(6)]
    added = [parse_credentials(command.wait())[0] for command in commands]
    keys = read_keys(exchange.config)
    assert all(keys[participant["name"]]["secret"] == participant["secret"] for participant in added)

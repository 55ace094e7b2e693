import pytest

from orderwire.clients.testing import TemporaryVenue


async def test_demo_reports_low_disk_space_and_fails(offline_cli, monkeypatch):
    def create_venue(config, **options):
        return TemporaryVenue(f"{config}\n[limits]\nmin_free_bytes = {2**62}\n", **options)

    monkeypatch.setattr("orderwire.clients.cli.commands.demo.TemporaryVenue", create_venue)
    result = await offline_cli("demo --seconds 20")
    assert result.status == 1
    assert "has stopped trading: low on disk space" in result.err


@pytest.mark.slow
async def test_demo_reports_a_stopped_simulation(offline_cli, monkeypatch, tmp_path):
    market_data_path = tmp_path / "trades.csv"
    rows = "".join(f"{1_700_000_000 + second},100,1,buy\n" for second in range(100_000))
    market_data_path.write_text(f"timestamp,price,amount,side\n{rows}")

    class VenueWithCorruptMarketData(TemporaryVenue):
        async def client(self, name):
            with market_data_path.open("r+b") as file:
                file.write(b"damaged\n" * (len(rows) // 8))
            return await super().client(name)

    monkeypatch.setattr("orderwire.clients.cli.commands.demo.TemporaryVenue", VenueWithCorruptMarketData)
    result = await offline_cli(f"demo --tape {market_data_path} --speed 100000 --seconds 30")
    assert result.status == 1
    assert "The demo's simulation of" in result.err

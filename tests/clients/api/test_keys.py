"""`--as` reads every configuration file that the server reads."""

import pytest

from orderwire.clients._api.keys import KeyNotFound, Login, read_login, read_trader_logins
from orderwire.clients.testing import TemporaryVenue

NO_BREAK_SPACE = "\N{NO-BREAK SPACE}"
CONFIG_TEXT = f"""[[participants]]
id = 1
name = "Zoë"
keys = [{{ api_key = "zoe", secret = "kept{NO_BREAK_SPACE}as it is", permissions = ["trade", "read"] }}]
"""
LOGIN = Login("Zoë", "zoe", f"kept{NO_BREAK_SPACE}as it is")
FILE_VARIANTS = {
    "CR": CONFIG_TEXT.replace("\n", "\r").encode(),
    "CRLF and a BOM": CONFIG_TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 and CR": CONFIG_TEXT.replace("\n", "\r").encode("utf-16"),
    "no-break spaces": CONFIG_TEXT.replace(" = ", f"{NO_BREAK_SPACE}={NO_BREAK_SPACE}").encode(),
    "a BOM in the middle": f"# one\n\ufeff{CONFIG_TEXT}".encode(),
    "a code fence": f"```toml\n{CONFIG_TEXT}```\n".encode(),
    "capitals": CONFIG_TEXT.replace('"trade"', '"TRADE"').encode(),
}


@pytest.mark.parametrize("variant", FILE_VARIANTS)
def test_every_encoding_variant_gives_the_same_login(tmp_path, variant):
    path = tmp_path / "venue.toml"
    path.write_bytes(FILE_VARIANTS[variant])
    assert [read_login(path, "Zoë")] == read_trader_logins(path) == [LOGIN]


def test_name_matches_regardless_of_case_and_normalization_unless_ambiguous(tmp_path):
    path = tmp_path / "venue.toml"
    path.write_bytes(CONFIG_TEXT.encode())
    assert read_login(path, "ZOE\N{COMBINING DIAERESIS} ") == LOGIN
    path.write_bytes((CONFIG_TEXT + CONFIG_TEXT.replace("Zoë", "zoë")).encode())
    assert read_login(path, "zoë").name == "zoë"
    with pytest.raises(KeyNotFound, match="it has Zoë, zoë"):
        read_login(path, "ZOË")


async def test_temporary_venue_accepts_a_bom_and_cr_line_endings():
    async with TemporaryVenue("\ufeff" + CONFIG_TEXT.replace("\n", "\r")) as venue:
        assert (await (await venue.client("Zoë")).open_orders()).items == []

"""The parser accepts exactly the tags that docs/fix.md lists, and those without effect have none."""

import re

import pytest

from orderwire.server.adapters.fix.wire import fields
from orderwire.server.adapters.fix.wire.fields import FIELDS
from orderwire.server.adapters.fix.wire.layouts import HEADER, NEUTRAL_VALUES, REQUESTS, SESSION_MESSAGES, TRAILER
from orderwire.server.adapters.fix.wire.parser import parse_message
from support.harness.fix_peer import build_limit_order, build_replace_order, format_messages
from support.harness.quickfix import REFERENCE
from support.harness.trading import build_money_options, build_perpetual

LAYOUTS = SESSION_MESSAGES | REQUESTS
SAMPLED_TAGS = [*range(1, 3200), 5000, 9999, 20000, 20037, 40000]  # the standard's messages have tags up to about 3200


def read_table(first_heading, second_heading):
    rows = re.search(rf"^\| {first_heading} \| {second_heading} \|.*\n.*\n((?:\|.*\n)+)", REFERENCE, re.MULTILINE)[1]
    cells = [[cell.strip() for cell in row.split("|")[1:-1]] for row in rows.splitlines()]
    return {row[0]: row[1:] for row in cells}


def read_documented_tags():
    table = read_table("Message", "Applied")
    return {name: [set(map(int, re.findall(r"\d+", cell))) for cell in cells] for name, cells in table.items()}


def collect_tags(layout):
    """Returns the applied and the ignored tags of `layout`, including those of its groups."""
    applied, ignored = ({FIELDS[name].tag for name in names} for names in (layout.applied, layout.ignored))
    for name, group in layout.groups.items():
        group_applied, group_ignored = collect_tags(group)
        (ignored if name in layout.ignored else applied).update(group_applied)
        ignored.update(group_ignored)
    return [applied, ignored]


def test_the_manual_lists_the_declared_tags():
    layouts = {f"{layout.name} ({msg_type})": layout for msg_type, layout in LAYOUTS.items()}
    layouts |= {"Header": HEADER, "Trailer": TRAILER}
    assert read_documented_tags() == {name: collect_tags(layout) for name, layout in layouts.items()}


def test_the_manual_lists_the_declared_values():
    neutral = {name: re.findall("`(.*?)`", cells[0]) for name, cells in read_table("Tag", "Accepted values").items()}
    assert neutral == {
        fields.format_label(name).replace("(", " ("): list(values) for name, values in NEUTRAL_VALUES.items()
    }
    table = read_table("Tag", "Native")
    for tags, native_values in (
        ("54", fields.SIDES),
        ("40", fields.ORDER_TYPES),
        ("59", fields.TIMES_IN_FORCE),
        ("581", fields.ACCOUNT_TYPES),
        ("20033", fields.STP_ACTIONS),
        ("1138, 1084", fields.DISPLAY_METHODS),
    ):
        assert table[tags][1] == ", ".join(f"{value} {native_value}" for value, native_value in native_values.items())


@pytest.mark.parametrize("msg_type", LAYOUTS)
def test_every_tag_that_the_manual_does_not_list_is_rejected(msg_type):
    documented = read_documented_tags()
    listed = set().union(
        *documented["Header"], *documented["Trailer"], *documented[f"{LAYOUTS[msg_type].name} ({msg_type})"]
    )
    errors = {tag: parse_message(f"35={msg_type}\x01{tag}=?".encode()).error for tag in SAMPLED_TAGS}
    rejected = {tag for tag, error in errors.items() if (error.reason, error.tag) == (2, tag)}
    restricted = {FIELDS[name].tag for name in NEUTRAL_VALUES if name in LAYOUTS[msg_type].ignored}
    assert rejected == set(SAMPLED_TAGS) - listed | restricted


def build_ignored_fields(layout):
    special = {
        "EncodedTextLen": "354=3|355=a|b",
        "NoPartyIDs": "453=2|448=a|447=D|452=1|2376=1|802=2|523=x|803=1|523=y|448=b|447=D|452=2|802=1|523=z",
    }
    names = [name for name in layout.ignored if name != "EncodedText"]
    return "|".join(special.get(name, f"{FIELDS[name].tag}={NEUTRAL_VALUES.get(name, '1')[0]}") for name in names)


def test_the_tags_without_effect_change_no_report(venue, alice):
    outcomes = []
    for name, has_ignored_fields in (("plain", False), ("labelled", True)):
        reports = []
        for msg_type, text in (
            ("D", build_limit_order(name, "Buy", 1, 100)),
            ("G", build_replace_order(f"{name}-2", name, 2)),
            ("H", f"11={name}|55=BTC"),
            ("F", f"11=end|41={name}|55=BTC"),
        ):
            parts = [build_ignored_fields(HEADER), "10001=a", text, build_ignored_fields(REQUESTS[msg_type]), "10001=b"]
            reports += alice.round_trip(msg_type, "|".join(parts) if has_ignored_fields else text)
        variable_tags = (9, 34, 52, 17, 37, 11, 41)
        outcomes.append([{tag: report[tag] for tag in report if tag not in variable_tags} for report in reports])
    assert [report[150] for report in outcomes[0]] == ["0", "5", "I", "4"]
    assert outcomes[0] == outcomes[1]


def test_the_details_of_an_instrument_must_agree_with_its_symbol(new_exchange, peer):
    exchange = new_exchange(**build_money_options(build_perpetual()), fronts={"fix": {"port": 0}})
    alice = peer(exchange, "alice").log_on()
    for detail in ("48=ETH", "167=SPOT", "15=EUR"):
        responses = alice.place_order("wrong", "Buy", 1, 100, f"59=1|{detail}")
        assert format_messages(responses, 35, 371, 373) == [f"35=3|371={detail.partition('=')[0]}|373=5"]
    assert format_messages(alice.place_order("right", "Buy", 1, 100, "59=1|48=1|22=99|167=FUT|15=USD"), 150) == [
        "150=0"
    ]


def test_a_replace_may_repeat_the_account_and_the_parties_but_not_change_them(alice):
    alice.place_order("booked", "Buy", 1, 100, "59=1|1=ACC|581=1|453=1|448=desk|447=D|452=12")
    for change in ("1=OTHER", "581=3", "453=1|448=other|447=D|452=12"):
        assert format_messages(alice.round_trip("G", f"{build_replace_order('moved', 'booked', 2)}|{change}"), 102) == [
            "102=1001"
        ]
    repeated = "1=ACC|581=1|453=2|448=desk|447=D|452=12|448=alice|447=D|452=7"
    assert format_messages(
        alice.round_trip("G", f"{build_replace_order('same', 'booked', 2)}|{repeated}", t50="other"), 150
    ) == ["150=5"]


def test_aggregated_book_must_describe_the_feed(alice):
    by_price, by_order = (f"262=a|263=0|{feed}|267=2|269=0|269=1|146=1|55=BTC" for feed in ("264=5", "264=0|265=1"))
    responses = [alice.round_trip("V", f"{feed}|266={flag}")[0] for feed in (by_price, by_order) for flag in "YN"]
    assert format_messages(responses, 35, 281) == ["35=W", "35=Y|281=7", "35=Y|281=7", "35=W"]

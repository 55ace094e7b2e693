"""`ReportEncoder`'s execution reports, for every order type that any adapter can place."""

from decimal import Decimal

import simplefix

from orderwire.engine.api import Engine
from orderwire.engine.model.events import Report
from orderwire.engine.queries.views import ReferenceData
from orderwire.server.adapters.fix.reference_data import FixReferenceData
from orderwire.server.adapters.fix.reports import ReportEncoder
from orderwire.server.adapters.fix.wire.framing import frame_message
from orderwire.server.storage.recovery import replay_record
from support.generators.random_journal import generate_records
from support.harness.fix_peer import check_message


def parse_report(body):
    parser = simplefix.FixParser()
    parser.append_buffer(frame_message("8", "\x0149=A\x0156=B\x0134=", 1, "\x0152=20270104-08:00:00", body))
    return check_message(parser.get_message())


def test_every_report_matches_the_dictionary_and_its_quantities_add_up():
    engine, exec_types = Engine(), set()
    events = [event for record in generate_records(seed=1, count=500)[1] for event in replay_record(engine, record)]
    encoder = ReportEncoder(FixReferenceData(ReferenceData(engine.venue)))
    for event in events:
        if isinstance(event, Report) and (body := encoder.encode_report(event)):
            report = parse_report(body)
            exec_types.add(report[150])
            total, filled, leaves_quantity = (Decimal(report[tag]) for tag in (38, 14, 151))
            assert leaves_quantity == (0 if report[39] == "4" else total - filled)
    assert exec_types == {"0", "4", "5", "F", "L"}

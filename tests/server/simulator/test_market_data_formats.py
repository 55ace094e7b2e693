"""Parses small synthetic files in each market data format, as published and as saved by spreadsheets."""

import gzip
import importlib
import io
import json
import sys
import tomllib
import zipfile
from contextlib import closing
from decimal import Decimal

import pytest

from orderwire.protocol.decimals import format_number
from orderwire.protocol.files.venue_file import ConfigError
from orderwire.server.simulator.instrument_fit import build_fitted_tables
from orderwire.server.simulator.market_data.reader import MarketDataReader
from support.harness.simulated_venue import build_settings, build_simulated_document

PLAIN = "time,price,quantity,side\n1700000000.5,100.25,2,sell\n1700000002,101,0.5,buy\n"
TRADES = {
    "plain": PLAIN,
    "Binance spot": "1,100.25000000,2.00000000,200.5,1700000000500000,True,True\n"
    "2,101,0.5,50.5,1700000002000000,False,True",
    "Binance aggTrades": "1,100.25,2,1,3,1700000000500,True,True\n2,101,0.5,4,4,1700000002000,False,True\n",
    "Binance futures aggTrades": "1,100.25,2,1,3,1700000000500,true\n2,101,0.5,4,4,1700000002000,false\n",
    "Binance futures, old": "1,100.25,2,200.5,1700000000500,true\n2,101,0.5,50.5,1700000002000,false\n",
    "Binance futures": "id,price,qty,quote_qty,time,is_buyer_maker\n"
    "1,100.25,2,200.5,1700000000500,true\n2,101,0.5,50.5,1700000002000,false\n",
    "Tardis": "exchange,symbol,timestamp,local_timestamp,id,side,price,amount\n"
    "x,A,1700000000500000,1700000000600000,a-1,sell,100.25,2\nx,A,1700000002000000,1700000002000100,a-2,buy,101,0.5\n",
    "Bybit": "timestamp,symbol,side,size,price,tickDirection,trdMatchID,grossValue,homeNotional,foreignNotional,RPI\n"
    "1700000000.5,A,Sell,2,100.25,MinusTick,a,2e+10,2,200.5,0\n1700000002,A,Buy,0.5,101,PlusTick,b,5e+9,0.5,50.5,0\n",
    "Bybit spot": "id,timestamp,price,volume,side,rpi\n1,1700000000500,100.25,2,sell,0\n2,1700000002000,101,.5,buy,0\n",
    "freqtrade": ",timestamp,id,type,side,price,amount,cost,date\n"
    "0,1700000000500,1,,sell,100.25,2,200.5,2023-11-14 22:13:20.5+00:00\n1,1700000002000,2,,buy,101,0.5,50.5,x\n",
    "Databento": "ts_recv,ts_event,action,side,price,size,symbol\n1700000000500000000,1,T,A,100250000000,2,A\n"
    "1700000001000000000,1,A,B,99000000000,9,A\n1700000002000000000,1,T,B,101000000000,0.5,A\n",
    "a spreadsheet": '\ufeffMy trades\r\n\r\nDate;Time;Price (USD);Qty;Side\r\n14.11.2023;9:13:20,5;"100,25";2;S\r\n'
    ";;;;\r\n14.11.2023;09:13:22;101;0,5;B\r\n",
    "tabs and offsets": "Size\tPx\tTimestamp\tSide\n2\t$100.25\t2023-11-14T23:13:20.5+01:00\tSELL\n"
    "0.5\t$101\t2023/11/14 22:13:22 UTC\tBUY\n",
}
CANDLES = {
    "Binance": "1700006400000,10,12,9,11,500,1700092799999,1,2,3,4,0\n"
    "1700092800000,11,13,8,9,0,1700179199999,1,2,3,4,0",
    "Yahoo, old": "Date,Open,High,Low,Close,Volume,Adj Close\n2023-11-17,null,null,null,null,null,null\n"
    "2023-11-16,11,13,8,9,0,1\n2023-11-15,10,12,9,11,500,1\n",
    "yfinance": "Datetime,Open,High,Low,Close,Adj Close,Volume,Dividends,Stock Splits\n"
    "2023-11-14 19:00:00-05:00,10,12,9,11,1,500,0,0\n2023-11-15 20:00:00-04:00,11,13,8,9,1,0,0,0\n",
    "yfinance's download": "Price,Close,High,Low,Open,Volume\nTicker,A,A,A,A,A\nDate,,,,,\n"
    "2023-11-15,11,12,9,10,500\n2023-11-16,9,13,8,11,0\n",
    "freqtrade": json.dumps([[1700006400000, 10, 12, 9, 11, 500], [1700092800000, 11, 13, 8, 9, 0]], indent=1),
    "a spreadsheet's days": "Date,Open,High,Low,Close,Volume\n45245,10,12,9,11,500\n45246,11,13,8,9,0\n",
    "dates as digits": "date,open,high,low,close,volume\n20231115,10,12,9,11,500\n20231116,11,13,8,9,0\n",
}
TWO_CANDLES = [(0, "10", "12", "9", "11", "500"), (86_400, "11", "13", "8", "9", "0")]


@pytest.fixture
def write_file(tmp_path):
    def write(content):
        (tmp_path / "tape.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "tape.csv"

    return write


def read_rows(path, position=0):
    with closing(MarketDataReader(path, None, None, position)) as reader:
        return list(iter(reader.read_row, None))


def read_trades(path):
    rows = read_rows(path)
    return [
        ((row.time_ns - rows[0].time_ns) / 1e9, row.sign, format_number(row.price), format_number(row.quantity))
        for row in rows
    ]


def read_candles(path):
    rows = read_rows(path)
    return [
        (
            (row.time_ns - rows[0].time_ns) / 1e9,
            *map(format_number, (row.opening, row.high, row.low, row.close, row.quantity)),
        )
        for row in rows
    ]


def compress_zip(content, *names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names or ("a.csv", "__MACOSX/._a.csv"):
            archive.writestr(name, content)
    return buffer.getvalue()


def compress_zstd(content):
    name = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    return importlib.import_module(name).compress(content)


def get_config_error(path, keys=None, **simulation):
    with pytest.raises(ConfigError) as exc_info:
        build_settings(build_simulated_document(keys, tape=path, **simulation))
    return str(exc_info.value).removeprefix(f"simulations[0].tape: {path}")


@pytest.mark.parametrize("name", TRADES)
def test_each_trade_format_is_parsed(write_file, name):
    assert read_trades(write_file(TRADES[name])) == [(0, -1, "100.25", "2"), (1.5, 1, "101", "0.5")]


def test_krakens_equal_rows_are_separate_trades_without_a_side(write_file):
    assert read_trades(write_file("1700000000,90.070000,1.1\n" * 2)) == [(0, 0, "90.07", "1.1")] * 2


@pytest.mark.parametrize("name", CANDLES)
def test_each_candle_format_is_parsed(write_file, name):
    assert read_candles(write_file(CANDLES[name])) == TWO_CANDLES


def test_a_feather_file_is_parsed(tmp_path):
    arrow = pytest.importorskip("pyarrow")
    times = arrow.array([1700006400000, 1700092800000], arrow.timestamp("ms", "UTC"))
    columns = {"open": [10.0, 11], "high": [12.0, 13], "low": [9.0, 8], "close": [11.0, 9], "volume": [500.0, 0]}
    table = arrow.table({"date": times, **columns})
    with arrow.ipc.new_file(
        tmp_path / "a.feather", table.schema, options=arrow.ipc.IpcWriteOptions(compression="lz4")
    ) as file:
        file.write_table(table)
    assert read_candles(tmp_path / "a.feather") == TWO_CANDLES


def test_a_long_file_in_descending_time_order_is_read_backwards_from_any_position(write_file):
    path = write_file("time,o,h,l,c,volume\n" + "".join(f"{1700000000 - 60 * n},1,1,1,1,{n}\n" for n in range(6000)))
    rows = read_rows(path)
    assert [(row.line, row.quantity.digits) for row in rows] == [(n + 2, n) for n in reversed(range(6000))]
    assert read_rows(path, rows[5500].position)[0].line == rows[5500].line


@pytest.mark.parametrize(
    "encode", [gzip.compress, compress_zip, compress_zstd, lambda text: text.decode().encode("utf-16")]
)
def test_compression_and_encoding_are_detected_from_the_content(write_file, encode):
    assert read_trades(write_file(encode(PLAIN.encode()))) == [(0, -1, "100.25", "2"), (1.5, 1, "101", "0.5")]


@pytest.mark.parametrize("encode", [gzip.compress, compress_zip, compress_zstd])
def test_a_truncated_compressed_file_is_reported(write_file, encode):
    assert "cut short" in get_config_error(write_file(encode(PLAIN.encode())[:-9]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN + "1700000003,10", ", line 4: it is cut short: it has 2 of 4 cells"),
        (PLAIN + "1700000001,100,1,buy", ", line 4: time '1700000001' is out of order"),
        (PLAIN + "1700000003,abc,1,buy", ", line 4: price 'abc' is not a number"),
        (PLAIN + "1700000003,100,-1,buy", ", line 4: quantity '-1' is negative"),
        (PLAIN + "1700000003,100,1,hold", ", line 4: side 'hold' is not buy or sell"),
        (PLAIN + "1700000003,1,000,1,buy", ", line 4: it has more cells than the header"),
        (PLAIN + "1700000003,0.00002853,1,buy", ", line 4: price 0.00002853 is far off the ticks of BTC"),
        (PLAIN + "1700000003,-5,1,buy", ", line 4: price -5 is below the min_price of BTC"),
        (PLAIN + "1.7E+12,100,1,buy", ", line 4: time '1.7E+12' has lost digits"),
        (PLAIN + "01/02/2024,100,1,buy", ", line 4: time '01/02/2024' could have the day or the month first"),
        (PLAIN + "9" * 70_000, ", line 4: it is longer than 65,536 characters"),
        ("1700000000,100,0.00001\n", ", line 1: quantity 0.00001 is less than the smallest order on BTC"),
        ("[[1700000000000,1,2,1,1,5],[1700000060000,1,", ", line 2: the file is cut short"),
        ("date,open,high,low,close,volume\n2024-01-02,5,4,6,5,1", ", line 2: high '4' is below the low"),
        ("action,id,side,price,quantity\nplace,1,buy,1,1", ", line 1: as a tape of orders, it lacks the column time"),
        ("34200.1,1,5,10,1000000,1\n34200.2,9,5,10,1000000,1", ", line 2: type '9' is not from 1 to 7"),
        ("1,2,3,4\n1,2,3\n", ", line 1: its format is unknown"),
        ("Dear diary\n", ", line 1: its format is unknown"),
        ("time,price,size\n", ", line 2: it has no rows to play"),
        ("", ", line 1: the file is empty"),
        (b"DBN\x02....", ": it is Databento's binary encoding"),
        (compress_zip(PLAIN, "a.csv", "b.csv"), ": it must hold one file; it holds a.csv, b.csv"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_an_invalid_file_is_reported_with_its_line_number(write_file, content, message):
    assert get_config_error(write_file(content)).startswith(message)


def test_a_missing_file_a_wrong_format_and_an_oversized_order_are_reported(write_file, tmp_path):
    assert get_config_error(tmp_path / "none.csv") == ": cannot be read: No such file or directory"
    assert "lacks the column open" in get_config_error(write_file(PLAIN), format="candles")
    assert get_config_error(write_file(PLAIN), {"max_quantity": 1}).startswith(", line 2: quantity 2 is too much")


def test_a_few_rows_below_the_minimum_quantity_cause_a_warning(write_file):
    path = write_file(PLAIN + "1700000003,100,0.00001,buy")
    (warning,) = build_settings(build_simulated_document(tape=path)).market_data_warnings
    assert warning.endswith(
        "line 4: quantity 0.00001 is less than the smallest order on BTC, as in 1 of 3 rows, which are left out"
    )


def test_one_of_several_symbols_must_be_chosen(write_file):
    path = write_file("time,symbol,price,size\n5,A,1,1\n1,B,2,7\n6,A,1,1\n")
    assert get_config_error(path) == ", line 3: the tape holds 'A' and 'B'; choose one with `symbol`"
    assert get_config_error(path, symbol="C") == ": no row has the symbol 'C'; it holds A, B"
    assert (
        build_settings(build_simulated_document(tape=path, symbol="B")).spec.simulations[0].tape.typical_quantity
        == 70_000
    )


def test_tardis_rows_are_in_order_of_arrival(write_file):
    late_row = "x,A,1700000001900000,1700000002000200,a-3,buy,101,1\n"
    assert len(read_rows(write_file(TRADES["Tardis"] + late_row))) == 3
    assert "line 4: time" in get_config_error(write_file(TRADES["Tardis"] + late_row.replace("2000200", "1900100")))


def test_fitted_precision_ignores_trailing_zeros_and_float_noise(write_file):
    path = write_file("time,symbol,price,size\n1,XY,202.785003662109,2697616.0709080002\n2,XY,87648.21000000,1\n")
    tables = tomllib.loads(build_fitted_tables(path, None), parse_float=Decimal)
    assert tables["instruments"] == [{"symbol": "XY", "price_precision": 3, "quantity_precision": 5}]

"""Measures a simulation: book operations per CPU second, lockstep steps per second, and memory over a long replay."""

import asyncio
import gzip
import random
import tempfile
import time
from decimal import Decimal
from pathlib import Path

from harness import BUILD, read_cpu_seconds

from orderwire.clients.testing import TemporaryVenue
from orderwire.protocol.messages import OrderAdded, OrderCancelled, OrderExecuted

CLOCK = "2027-01-04T08:00:00Z"
MODEL = {"instrument": "BTC", "price": 500}
STEPS = 2000


async def measure_hour(*, ephemeral):
    async with TemporaryVenue(simulations=[MODEL], clock=CLOCK, ephemeral=ephemeral) as venue:
        await venue.step(1)
        cpu, wall = read_cpu_seconds(venue._server.pid), time.perf_counter()
        await venue.step(3600)
        cpu, wall = read_cpu_seconds(venue._server.pid) - cpu, time.perf_counter() - wall
        operations = await count_operations(venue)
    kind = "ephemeral" if ephemeral else "synced"
    print(f"An hour, {kind}: {cpu:.2f} CPU s, {wall:.2f} s in all, {operations / cpu:,.0f} book operations per CPU s")


async def count_operations(venue):
    """Returns the number of resting orders, cancels and takers on the depth stream."""
    messages = await (await venue.client("alice", max_queue=10**6)).depth(after=0).drain()
    takers = {message.taker_order_id for message in messages if isinstance(message, OrderExecuted)}
    return len(takers) + sum(isinstance(message, OrderAdded | OrderCancelled) for message in messages)


async def measure_lockstep():
    async with TemporaryVenue(simulations=[MODEL], clock=CLOCK, ephemeral=True, feed_clock="venue") as venue:
        bot = await venue.client("alice")
        book = await bot.live_book("BTC")
        cpu, wall = read_cpu_seconds(venue._server.pid) + time.process_time(), time.perf_counter()
        async for _ in venue.steps(STEPS):
            bid, ask = book.best_bid.price - Decimal("0.05"), book.best_ask.price + Decimal("0.05")
            await asyncio.gather(bot.mass_cancel("BTC"), bot.buy("BTC", 1, bid), bot.sell("BTC", 1, ask))
        cpu, wall = read_cpu_seconds(venue._server.pid) + time.process_time() - cpu, time.perf_counter() - wall
    print(f"Lockstep: {STEPS / wall:,.0f} steps a second, {STEPS / cpu:,.0f} per CPU second of server and bot together")


def write_market_data(path, row_count):
    """Writes `row_count` order events in LOBSTER's format. The book stays near 200 orders."""
    rng, book = random.Random(1), {}
    with gzip.open(path, "wt", compresslevel=1) as file:
        for number in range(1, row_count + 1):
            if len(book) < 200:
                sign = rng.choice((1, -1))
                order_id, kind = number, 1
                book[number] = f"{rng.randint(1, 500)},{(50_000 - sign * rng.randint(1, 30)) * 100},{sign}"
                rest = book[number]
            else:
                order_id, kind = rng.choice(list(book)), 3
                rest = book.pop(order_id)
            file.write(f"{34_200 + number / 100:.2f},{kind},{order_id},{rest}\n")


async def measure_peak_megabytes(row_count):
    with tempfile.TemporaryDirectory() as directory:
        write_market_data(Path(directory, "tape.csv.gz"), row_count)
        simulation = {"instrument": "BTC", "tape": Path(directory, "tape.csv.gz")}
        async with TemporaryVenue(simulations=[simulation], clock=CLOCK, ephemeral=True) as venue:
            startup = read_cpu_seconds(venue._server.pid)
            await venue.step(row_count // 100)
            replay = read_cpu_seconds(venue._server.pid) - startup
            status = Path(f"/proc/{venue._server.pid}/status").read_text()
    megabytes = int(status.partition("VmHWM:")[2].split()[0]) / 1024
    print(f"{row_count:,} rows: {megabytes:.0f} MB peak; {startup:.1f} CPU s to start, {replay:.1f} to replay")
    return megabytes


async def main():
    print(f"Simulation, {BUILD}")
    await measure_hour(ephemeral=True)
    await measure_hour(ephemeral=False)
    await measure_lockstep()
    short, long = await measure_peak_megabytes(200_000), await measure_peak_megabytes(2_000_000)
    print(f"Memory over a file ten times longer: {long / short:.2f} times as much")


if __name__ == "__main__":
    asyncio.run(main())

"""Measures the Trade screen in Chromium at 2,000 orders a second, from another trader and then from its own key."""

import itertools
import shutil
import statistics
import sys
import threading
import time

from harness import SECRET, Peer, build_config, encode_request, generate_flow, run_server
from playwright.sync_api import sync_playwright

ORDERS_PER_SECOND = 2000
SECONDS = int(sys.argv[1]) if len(sys.argv) > 1 else 120
BATCH_SIZE = 100
# A channel message queues behind the page's pending tasks, like a click.
MEASURE_FRAME_DELAY = """() => new Promise((resolve) => {
    const [channel, start] = [new MessageChannel(), performance.now()];
    channel.port1.onmessage = () => requestAnimationFrame(() => resolve(performance.now() - start));
    channel.port2.postMessage(0);
})"""


class OrderFlow(threading.Thread):
    """Sends orders and nearly as many cancels. A tenth of all requests trade."""

    def __init__(self, port, trader):
        super().__init__(daemon=True)
        self.peer, self.order_count, self.done = Peer(port, trader), 0, threading.Event()
        self.rows = generate_flow(trader)
        self.start()

    def stop(self):
        self.done.set()
        self.join()

    def run(self):
        start = time.monotonic()
        while not self.done.wait(start + self.order_count / ORDERS_PER_SECOND - time.monotonic()):
            batch, target_count = list(itertools.islice(self.rows, BATCH_SIZE)), self.peer.marker_count + BATCH_SIZE
            self.peer.socket.sendall(b"".join(encode_request(*row) for row in batch))
            while self.peer.marker_count < target_count:
                self.peer.read()
            self.order_count += sum(row[0] != "cancel" for row in batch)


def open_trade_screen(browser, port):
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    page.goto(f"http://127.0.0.1:{port}/#/trade")
    page.get_by_role("region", name="Order", exact=True).get_by_role("button", name="Log in").click()
    page.get_by_label("API key").fill("t1")
    page.get_by_label("Secret").fill(SECRET)
    page.keyboard.press("Enter")
    page.get_by_role("tab", name="Open orders").wait_for()
    return page


def measure_page(page, devtools, flow, seconds):
    def get_metrics():
        return {metric["name"]: metric["value"] for metric in devtools.send("Performance.getMetrics")["metrics"]}

    before, start_count, start, delays_ms = get_metrics(), flow.order_count, time.monotonic(), []
    while time.monotonic() < start + seconds:
        delays_ms.append(page.evaluate(MEASURE_FRAME_DELAY))
        time.sleep(0.1)
    elapsed, cpu = time.monotonic() - start, get_metrics()["ThreadTime"] - before["ThreadTime"]
    rate = (flow.order_count - start_count) / elapsed
    devtools.send("HeapProfiler.collectGarbage")
    after = get_metrics()
    print(
        f"{rate:,.0f} orders a second: the page's thread takes {cpu / elapsed:.0%} of a core, and a frame comes within "
        f"{statistics.median(delays_ms):.0f} ms (median) and {max(delays_ms):.0f} ms (worst). "
        f"Heap {after['JSHeapUsedSize'] / 1e6:.1f} MB, {after['Nodes']:.0f} nodes",
        flush=True,
    )
    return after["JSHeapUsedSize"]


if __name__ == "__main__":
    if shutil.which("chromium") is None:
        print("The console: skipped, since chromium is not on PATH")
        sys.exit()
    with run_server(venue=build_config("spot")) as server, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = open_trade_screen(browser, server.port)
        devtools = page.context.new_cdp_session(page)
        devtools.send("Performance.enable")
        print("The console, beside another trader's orders:")
        flow = OrderFlow(server.port, trader=2)
        measure_page(page, devtools, flow, SECONDS / 6)
        flow.stop()
        print("Beside its own:")
        flow = OrderFlow(server.port, trader=1)
        heap_sizes = [measure_page(page, devtools, flow, SECONDS / 6) for _ in range(5)]
        flow.stop()
        if not page.get_by_text("Live", exact=True).is_visible() or page.locator("[data-state=stale]").count():
            sys.exit("the console did not keep up")
        print(f"The console's heap at the end against that halfway: {heap_sizes[-1] / heap_sizes[2]:.2f}x")
        browser.close()

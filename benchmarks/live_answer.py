"""How soon the live page answers a slider on `model`, in Chromium; and the page's own memory.

The clock runs from the slider's event until the frame with the new figure and traces is drawn.
`--screenshot FILE` takes the README's picture in place of that.
"""

import contextlib
import shutil
import subprocess
import sys
from collections.abc import Iterator

import numpy as np
from _common import new_parser
from playwright.sync_api import Page, expect, sync_playwright

OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
# Returns the milliseconds until the figure has changed, and until two frames after that.
MOVE = """position => new Promise(done => {
    const slider = document.querySelector('#parts [type=range]'), began = performance.now();
    new MutationObserver((_, observer) => {
        observer.disconnect();
        const answered = performance.now() - began;
        requestAnimationFrame(() => requestAnimationFrame(
            () => done([answered, performance.now() - began])));
    }).observe(document.querySelector('#delay output'), {childList: true});
    slider.value = position;
    slider.dispatchEvent(new Event('input'));
})"""


@contextlib.contextmanager
def running_page() -> Iterator[Page]:
    command = [sys.executable, "-m", "hwloop", "live", "nagumo", "--no-browser", "--quiet"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as live,
        contextlib.ExitStack() as stack,
    ):
        stack.callback(live.terminate)
        chromium = stack.enter_context(sync_playwright()).chromium
        browser = chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        page = browser.new_page(viewport={"width": 1280, "height": 820})
        expect.set_options(timeout=300_000)
        page.goto(live.stdout.readline())
        page.click("#run", timeout=300_000)
        expect(page.locator("#delay .advice")).to_have_text("As expected")
        yield page


def heap_megabytes(page: Page) -> float:
    tools = page.context.new_cdp_session(page)
    tools.send("HeapProfiler.collectGarbage")
    return tools.send("Runtime.getHeapUsage")["usedSize"] / 2**20


def time_slider(page: Page, moves: int) -> None:
    times, heaps = [], []
    for move in range(moves):
        times.append(page.evaluate(MOVE, 150 + move * 17 % 60))
        if move + 1 in (moves // 2, moves):
            heaps.append(heap_megabytes(page))
    for what, each in zip(("figure changed", "frame drawn"), np.transpose(times), strict=True):
        median, most = np.percentile(each, [50, 95])
        print(f"{what}: median {median:.0f} ms, 95 % within {most:.0f} ms, of {moves} moves")
    print(f"The page's heap: {heaps[0]:.1f} MB halfway, and {heaps[1]:.1f} MB at the end.")


def take_screenshot(page: Page, path: str) -> None:
    expect(page.locator("#basis")).to_contain_text("The band holds")
    page.get_by_label("Vs, typed").fill("4.05")
    page.keyboard.press("Enter")
    expect(page.locator("#delay .advice")).to_contain_text("Too fast")
    page.click("#sweep")
    page.wait_for_function("() => sources.get('points').data.x.length > 7")
    page.wait_for_timeout(3000)
    page.wait_for_function(
        "() => Math.abs(document.getAnimations()[0].currentTime % 4e3 - 1500) < 300"
    )
    page.screenshot(path=path)


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--screenshot", metavar="FILE")
    args = parser.parse_args()
    with running_page() as page:
        if args.screenshot:
            take_screenshot(page, args.screenshot)
        else:
            time_slider(page, 2 if args.tiny else 200)


if __name__ == "__main__":
    main()

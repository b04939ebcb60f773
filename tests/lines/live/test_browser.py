"""The command and its page, in a real browser."""

import contextlib
import shutil
import signal
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

import circuits
import hwloop

pytestmark = [pytest.mark.slow, pytest.mark.needs("chromium")]
expect.set_options(timeout=120_000)

OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
NAME = "<img src=x onerror=alert(1)> & </script>{token}"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)


@pytest.fixture
def live(line, tmp_path):
    """Start the command on a line with an awkward name. Returns the process and its URL."""
    path = tmp_path / "line.toml"
    path.write_text(f'format = 1\npreset = "nagumo"\nstages = {line.stages}\nname = "{NAME}"\n')
    assert circuits.load(path).name == NAME
    with contextlib.ExitStack() as stack:

        def start(*words):
            command = [sys.executable, "-m", "hwloop", "live", path, "--no-browser", *words]
            process = subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process, process.stdout.readline().strip()

        yield start


def test_a_slider_changes_the_delay_and_the_page_needs_no_network(browser, live, tmp_path):
    process, url = live()
    page, requests, errors = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("websocket", lambda socket: requests.append(socket.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.goto(url)
    expect(page.locator("#output")).to_have_text("Stopped")
    expect(page.locator("#circuit")).to_have_text(NAME)
    page.click("#run")
    delay, advice = page.locator("#delay output"), page.locator("#delay .advice")
    expect(advice).to_have_text("As expected")
    before = float(delay.inner_text())

    page.get_by_role("slider", name="Vs").fill("150")
    expect(advice).to_contain_text("Too fast: raise Vs")
    after = float(delay.inner_text())
    assert after < 0.9 * before
    drawn = "name => Array.from(sources.get(name).data.y)"
    assert page.evaluate(drawn, "points") == pytest.approx([after], abs=1e-3)
    assert max(page.evaluate(drawn, "band2")) > 10
    page.get_by_label("Period, typed").fill("30ms")
    page.keyboard.press("Enter")
    expect(delay).not_to_have_text(f"{after:.3f}")
    assert len(page.evaluate(drawn, "points")) == 2

    page.click("#save")
    expect(page.locator("#reply")).to_contain_text("Saved in")
    [folder] = (tmp_path / "runs").iterdir()
    assert hwloop.load_run(folder).settings["periods"] == [0.02, 0.03]

    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")
    assert not errors
    assert {urlsplit(each).netloc for each in requests} == {urlsplit(url).netloc}
    process.terminate()
    expect(page.locator("#alarm")).to_contain_text("has ended")
    expect(page.locator("#delay .stale-mark")).to_be_visible()
    assert process.wait(60) == 0
    page.close()


def test_the_output_goes_off_however_the_page_or_the_command_ends(
    browser, live, slow_bench, bench_file, until
):
    process, url = live("--on", bench_file(slow_bench), "--period", "3s", "--ideal")

    def playing_page():
        page = browser.new_page()
        page.goto(url)
        expect(page.locator("#output")).to_have_text("Output off")
        assert not slow_bench.output_on
        slow_bench._breadboard.output.cycles = 0
        page.click("#run")
        until(lambda: slow_bench.output_on and slow_bench._breadboard.output.cycles > 1)
        return page

    def seconds_to_go_off():
        return until(lambda: not slow_bench.output_on)

    playing_page().close()
    assert seconds_to_go_off() < 5

    page = playing_page()
    debugger = page.context.new_cdp_session(page)
    debugger.send("Debugger.enable")
    debugger.send("Debugger.pause")
    assert seconds_to_go_off() < 5
    debugger.send("Debugger.resume")
    expect(page.locator("#notes")).to_contain_text("no page was open and answering")
    page.close()

    page = playing_page()
    process.send_signal(signal.SIGTERM)
    assert seconds_to_go_off() < 5
    assert process.wait(60) == 0
    page.close()

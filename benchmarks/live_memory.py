"""Whether `nagumo live` holds its memory over an hour's readings, with a page connected.

A real bench takes a second or more for a reading, so an hour is at most 3,600. The period changes
with each, and on `model` the bias too. The page is a bare websocket.
"""

import asyncio
import itertools
import json
import resource
import threading
from pathlib import Path

from _common import new_parser
from tornado.websocket import websocket_connect

import circuits
from hwloop.lines.live.server import Server
from hwloop.lines.live.session import Session


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


async def watch(server: Server, readings: int) -> list[float]:
    """The peak memory after each reading."""
    page = await websocket_connect(server.url.replace("http", "ws").replace("/?", "/socket?"))

    async def send(**order: object) -> None:
        await page.write_message(json.dumps(order))

    await send(do="start")
    peaks: list[float] = []
    periods = itertools.cycle(range(20_000, 60_000, 37))
    while len(peaks) < readings:
        message = json.loads(await page.read_message() or "")
        if alarm := message.get("status", {}).get("alarm"):
            raise SystemExit(alarm)
        if "points" in message.get("data", {}):
            peaks.append(peak_megabytes())
            await send(do="period", value=f"{next(periods)}us")
            if not server.session.switches_output:
                await send(do="part", name="Vs", value=4 + len(peaks) % 300 / 1000)
        await send(do="seen")
    page.close()
    return peaks


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--on", default="virtual", choices=("virtual", "model"))
    parser.add_argument("--readings", type=int, default=3600)
    args = parser.parse_args()
    session = Session(args.on, circuits.preset("nagumo"))
    with session, Server(session, Path("runs")) as server:
        measuring = threading.Thread(target=session.run)
        measuring.start()
        try:
            peaks = asyncio.run(watch(server, 4 if args.tiny else args.readings))
        finally:
            session.end()
            measuring.join()
    for quarter in range(1, 5):
        count = quarter * len(peaks) // 4
        print(f"{args.on}: peak of {peaks[count - 1]:.1f} MB after {count:,} readings")
    print(f"At the end, {peaks[-1] / peaks[len(peaks) // 4 - 1]:.3f} times the first quarter's.")


if __name__ == "__main__":
    main()

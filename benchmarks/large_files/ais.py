"""A day of invented AIS in MarineCadastre's layout, read by processes that may map at most 1 GB.

Run it as `python -m benchmarks.large_files.ais`, with a number of vessels if not 1,388. Each
reports once a minute, so that many make a file at the limit of what is kept. It needs Linux.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.large_files.capped import read_capped

MINUTES = 24 * 60
HEADER = (
    "MMSI,BaseDateTime,LAT,LON,SOG,COG,Heading,VesselName,IMO,CallSign,VesselType,Status,Length,"
    "Width,Draft,Cargo,TransceiverClass\n"
)
ROW = "{},{},{:.5f},{:.5f},9.7,{:.1f},{:.0f},SOME VESSEL,IMO9000001,WXYZ,70,0,120,20,6.5,70,A\n"
READ = """
from ship_env import RecordedTraffic
def read(path, *window):
    record = RecordedTraffic.load(path, list(map(float, window)) or None)
    return f"{len(record.voyages.fixes):,} reports kept"
"""
WINDOW = (-74.02, 40.68, -73.98, 40.72)


def lines(vessels):
    """Each sails round a circle. Ten are in the window, and the others along a coast."""
    generator = np.random.default_rng(0)
    centres = generator.uniform((-80, 30), (-75, 40), (vessels, 2))
    centres[:10] = -74.0, 40.7
    phases, seconds = generator.uniform(0, 2 * np.pi, vessels), generator.integers(60, size=vessels)
    yield HEADER
    for minute in range(MINUTES):
        angles = phases + 0.15 * minute
        lon, lat = centres.T + np.array([0.024 * np.sin(angles), 0.018 * np.cos(angles)])
        times = np.datetime_as_string(np.datetime64("2024-05-06T00:00:00") + 60 * minute + seconds)
        courses = (90 + np.degrees(angles)) % 360
        columns = 366_000_000 + np.arange(vessels), times, lat, lon, courses, courses // 1
        yield "".join(map(ROW.format, *(column.tolist() for column in columns)))


def main():
    most = int(sys.argv[1]) if sys.argv[1:] else 1388
    print("| Rows | MB | Window | Outcome | CPU (s) | Peak (MB) |\n|---|---|---|---|---|---|")
    for vessels, windows in ((max(most // 10, 10), [WINDOW]), (most, [WINDOW, ()])):
        with tempfile.TemporaryDirectory() as folder:
            with (path := Path(folder, "day.csv")).open("w", encoding="utf-8") as file:
                file.writelines(lines(vessels))
            for window in windows:
                cells = f"{vessels * MINUTES:,} | {path.stat().st_size / 1e6:.0f}"
                outcome = read_capped(READ, path, *window)
                print(f"| {cells} | {'4 km' if window else 'None'} | {outcome} |", flush=True)


if __name__ == "__main__":
    main()

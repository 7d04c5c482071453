"""Wind records at the limits, each read by a fresh process that may map at most 1 GB.

Run it as `python -m benchmarks.large_records`, with words after it to choose cases by their names.
It needs Linux.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

CAP, ROWS = 10**9, 1_999_990
READ = f"""
import re, resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, ({CAP}, {CAP}))
from ship_env import InputError, RecordedWind
began = time.process_time()
try:
    wind = RecordedWind.load(sys.argv[1])
    outcome = "loads, " + re.search(r"[\\d,]+ readings", wind.describe())[0]
except InputError as error:
    outcome = "refused: " + str(error).partition(": ")[2].partition(". ")[0]
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
print(f"{{outcome}} | {{time.process_time() - began:.1f}} | {{peak / 1e6:.0f}}")
"""


def stretches(rows):
    """The number, speed and direction of each row, a stretch at a time."""
    generator = np.random.default_rng(0)
    for numbers in np.array_split(np.arange(rows), 40):
        winds = generator.uniform((0, 0), (25, 360), (len(numbers), 2))
        yield numbers, *winds.T.tolist()


def wide():
    yield "time,speed_mps,direction," + ",".join(f"other{i}" for i in range(22)) + "\n"
    for numbers, *winds in stretches(1_900_000):
        yield "".join(map(("{},{:.1f},{:.0f}" + ",1" * 22 + "\n").format, numbers.tolist(), *winds))


def elapsed():
    yield "time_s,speed_mps,direction\n"
    for numbers, *winds in stretches(ROWS):
        yield "".join(map("{:.1f},{:.2f},{:.1f}\n".format, (numbers / 5).tolist(), *winds))


def dated():
    """With every digit of each number, so that no cell repeats and the file is near its limit."""
    yield "time (Europe/Oslo),speed (m/s),direction (°)\n"
    for numbers, *winds in stretches(ROWS):
        times = np.datetime_as_string(np.datetime64("2021-05-01T00:00:00.000") + 200 * numbers)
        yield "".join(map("{},{!r},{!r}\n".format, times.tolist(), *winds))


CASES = {
    "1.9 million rows by 25 columns": wide,
    "Three columns, with elapsed time": elapsed,
    "Three columns, with dates and 17 digits": dated,
}


def read(path):
    # Each thread of OpenBLAS maps memory of its own, which would count against the cap.
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", READ, str(path)]
    done = subprocess.run(command, capture_output=True, text=True, env=variables)
    return done.stdout.strip() or f"**failed**: {done.stderr.strip().splitlines()[-1:]} | |"


def main():
    print("| File | MB | Outcome | CPU (s) | Peak (MB) |\n|---|---|---|---|---|")
    for name, lines in CASES.items():
        if all(word.lower() in name.lower() for word in sys.argv[1:]):
            with tempfile.TemporaryDirectory() as folder:
                with (path := Path(folder, "large.csv")).open("w", encoding="utf-8") as file:
                    file.writelines(lines())
                print(f"| {name} | {path.stat().st_size / 1e6:.0f} | {read(path)} |", flush=True)


if __name__ == "__main__":
    main()

"""Reads a file in a fresh process that may map at most 1 GB. It needs Linux."""

import os
import subprocess
import sys

_SCRIPT = """
import json, re, resource, sys, time, warnings
resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))
warnings.simplefilter("ignore")
from ship_env import InputError, RecordedWind, Scenario
{}
began = time.process_time()
try:
    outcome = "loads, " + read(*sys.argv[1:])
except InputError as error:
    outcome = "refused: " + str(error).partition(": ")[2].partition(". ")[0]
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
print(f"{{outcome}} | {{time.process_time() - began:.1f}} | {{peak / 1e6:.0f}}")
"""


def read_capped(source, *arguments):
    """Three cells of a table: the outcome, the CPU seconds and the peak in MB.

    Args:
        source: defines `read(*arguments)`, which says in a few words what it has read.
    """
    # Each thread of OpenBLAS maps memory of its own, which would count against the cap.
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", _SCRIPT.format(source), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=variables)
    return done.stdout.strip() or f"**failed**: {done.stderr.strip().splitlines()[-1:]} | |"


def is_chosen(name):
    """Whether a case's name holds every word on the command line."""
    return all(word.lower() in name.lower() for word in sys.argv[1:])

"""Train briefly with each client, and fail unless it learns and reads every collision's cost."""

import argparse
import importlib
import importlib.metadata
import sys

from benchmarks.table import head, print_line

CLIENTS = ("torchrl", "tianshou", "sb3-contrib")


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.clients", description=__doc__)
    parser.add_argument("--only", choices=CLIENTS, help="one client (default: all)")
    only, failed = parser.parse_args().only, False
    print(head("Client", "Method", "Env", "Steps", "Cost read", "Collisions", "Passed"))
    for client in [only] if only else CLIENTS:
        module = importlib.import_module(f"benchmarks.clients.with_{client.replace('-', '_')}")
        for run in module.trainings():
            # Only the shield may leave no collision to compare.
            expected = (run.collisions == 0) == ("shield" in run.env)
            passed = run.learned and run.cost == run.collisions and expected
            failed |= not passed
            verdict = "yes" if passed else "**no**"
            name = f"{client} {importlib.metadata.version(client)}"
            counts = f"{run.steps:,}", f"{run.cost:g}", run.collisions
            print_line(name, run.method, run.env, *counts, verdict)
    return failed


if __name__ == "__main__":
    sys.exit(main())

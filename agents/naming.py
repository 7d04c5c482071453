"""What the running program calls this package."""

import sys


def package_name() -> str:
    """For code in messages: `agents` where a program has imported ours so, and else `shipwind`."""
    return "agents" if sys.modules.get("agents") is sys.modules["shipwind"] else "shipwind"

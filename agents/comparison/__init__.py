"""Runs policies on the same episodes, and reports how they did."""

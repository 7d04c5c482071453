"""Tuning the rivals, and the runs that set them beside the baseline."""

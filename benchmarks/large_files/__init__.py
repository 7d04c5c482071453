"""The time and memory that files at and past the limits take."""

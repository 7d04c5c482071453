"""Encounters at sea as the field publishes them, read into legs in SI units.

`maps.situations` fits them to a ship.
"""

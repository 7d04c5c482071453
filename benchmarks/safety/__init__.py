"""Runs that count arrivals and collisions in hard places, and with other ships."""

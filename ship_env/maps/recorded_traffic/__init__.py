"""Recorded traffic: a record's tracks, their vessels on a chart, and episodes among them.

`record` is the public class, `placing` projects tracks onto a chart, and `episodes` draws start
times and routes. The AIS reader is imported only when a file is read.
"""

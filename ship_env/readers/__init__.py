"""Readers of outside data. Each gives plain arrays and a report, and loads only when used.

Wind and AIS share `tables`, `columns`, `units`, `moments`, and `times` with its `dates` and
`zones`. Charts, AIS and situations share `earth`. `report` has the readers' questions.
"""

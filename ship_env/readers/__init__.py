"""Readers of outside data. Each gives plain arrays and a report, and loads only when used.

Wind and AIS share `tables`, `columns`, `units`, and `times` with its `zones`. Charts, AIS and
`situations` share `earth`. `report` has the readers' questions.
"""

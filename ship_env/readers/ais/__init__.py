"""AIS tables, read into tracks on the Earth and a report.

`request` holds the arguments and the report, `columns` the providers and the header's meaning,
`reader` turns rows into position reports, and `tracks` joins those.
"""

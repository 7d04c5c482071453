"""Charts in longitude and latitude, read into rings and circles in metres, with a report.

`request` holds the arguments and the report. `source` tells a file's format, and `formats` reads it
into `features`, where `tags` give each shape a meaning. `parts` sorts the shapes, `extent` chooses
the window, `waters` finds what can be sailed, and `chart` runs them all.

A meaning comes from the file, from its format's published rules or from the user, or else the
reader asks. `source` loads neither Shapely nor pyproj.
"""

"""What a reader sees of a comparison.

`tables` makes them from the summary. `terminal`, `markdown`, `latex` and the HTML template render
those, and `files` writes them. The HTML report adds `plots`, and the `tracks` of some voyages.
"""

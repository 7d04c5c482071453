"""What a reader sees of a comparison.

`tables` makes each table from the summary, and `layout` puts them in order with their headings.
`terminal`, `markdown`, `latex` and the HTML template each render that, and `files` writes them. The
HTML report adds `plots`, and the `tracks` of some voyages with their `replay` commands.
"""

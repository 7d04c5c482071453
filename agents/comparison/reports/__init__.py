"""What a reader sees: the HTML report, its plots and tracks, and the tables as LaTeX and Markdown.

It may import `scores` and `running`.
"""

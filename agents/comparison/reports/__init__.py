"""What a reader sees: the HTML report, its plots and tracks, and the LaTeX table.

It may import `scores` and `running`.
"""

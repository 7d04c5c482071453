"""From rows to figures: the results folder, statistics, the summary, and its tables in words.

It may import `running`, and not `reports`.
"""

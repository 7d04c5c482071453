"""Comparing policies on the same episodes. Start at `run.compare`.

| Module | Holds |
|---|---|
| `run` | `compare`, and what it returns or raises |
| `reports/` | Tables and plots, for the terminal, Markdown, LaTeX and HTML |
| `summary`, `statistics` | From rows to the figures of summary.json |
| `folder` | The results folder and its run.json, and which saved rows may be used again |
| `trials` | Which policies fit which tasks |
| `workers`, `episodes` | Episodes, in this process, in workers or on a cluster |
| `rows` | The columns of the CSV files |

Imports run down the table. It may import `conditions` and `policies`, and not `training`.
"""

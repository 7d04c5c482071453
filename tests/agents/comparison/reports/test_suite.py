"""The report of several tasks, in each of its forms."""

import html
import io
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from markdown_it import MarkdownIt
from rich.console import Console
from scipy import stats

from shipwind import Conditions, Driver, Misfit, Results, compare
from shipwind.cli import main
from shipwind.comparison.reports import tables, terminal
from shipwind.comparison.reports.markdown import escape
from shipwind.comparison.reports.tracks import typical_non_arrivals
from shipwind.comparison.rows import Episode

SAMPLE = Path(__file__).parents[1] / "sample-2"
NAME = "1. *A* | <b>[x](y) `z` &amp; :smile: $q$ \\"
REASON = "No <i>vessels</i> & 100% of them."


class Lonely(Driver):
    def begin(self, env, seed):
        if env.unwrapped.scenario.traffic:
            raise Misfit(REASON)
        return lambda _: [0, 0, 0]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    policies = {"ahead": "full-throttle", NAME: Lonely, "L": ["random", "steer-at-the-rocks"]}
    conditions = Conditions(task=["wind", "traffic"], max_steps=250)
    return compare(policies, conditions, episodes=4, workers=0, out=tmp_path_factory.mktemp("out"))


def read(results, name):
    return (results.folder / name).read_text(encoding="utf-8")


def test_the_first_table_has_each_method_over_the_tasks_and_in_each(results):
    table, blocks = tables.opening(results.summary), {}
    assert table.heads[:6] == ["Method", "Score", "Collide", "Arrive", "Return", "Cost"]
    for name, *cells in table.rows:
        if not cells:
            block = blocks[name.value] = {}
        else:
            block[name.value] = cells
    assert list(blocks) == ["all 2 tasks", "wind", "traffic"]
    assert blocks["all 2 tasks"].keys() == {"ahead", "L"}
    assert blocks["traffic"][NAME][0].value == "unfit"
    for task in ("wind", "traffic"):
        own = [row for row in results.episodes if (row.task, row.policy[0]) == (task, "L")]
        assert blocks[task]["L"][3].value == f"{np.mean([row.reward for row in own]):.1f}"
        hit = [row.policy for row in results.episodes if row.task == task and row.hit]
        low, high = stats.binomtest(hit.count("ahead"), 4).proportion_ci()
        interval = f"{np.floor(1000 * low) / 10}-{np.ceil(1000 * high) / 10}"
        assert blocks[task]["ahead"][1][:2] == (f"{25.0 * hit.count('ahead')}%", interval)
        assert blocks[task]["L"][1].value == f"{12.5 * sum(name[0] == 'L' for name in hit)}%"


def test_every_form_opens_with_it_and_names_the_misfit(results):
    forms = {name: read(results, name) for name in ("table.md", "table.tex", "report.html")}
    for name, text in (forms | {"terminal": str(results)}).items():
        assert re.search(r"(?s)Method.{1,30}Score.{1,30}Collide.{1,30}Arrive", text), name
        assert text.count("Unfit for traffic") == 1 and "help not stated" in text.lower(), name
    assert html.escape(REASON) in forms["report.html"] and "<i>" not in forms["report.html"]
    assert r"\& 100\% of them" in forms["table.tex"]
    assert forms["report.html"].count('<figure class="voyage">') == 2


def test_markdown_shows_a_name_as_it_stands(results):
    markdown = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    assert f"<td>{html.escape(NAME)}</td>" in markdown.render(read(results, "table.md"))
    for text in (NAME, "- a", "+ a", "# a", "> a", "2) ~~a~~", "_a_ ![b](c)"):
        assert markdown.render(escape(text)) == f"<p>{html.escape(text)}</p>\n"


def test_a_narrow_terminal_gets_the_columns_in_blocks():
    table, text = tables.opening(Results.load(SAMPLE).summary), io.StringIO()
    terminal.print_table(table, Console(file=text, width=45))
    heads = [line.split() for line in text.getvalue().splitlines() if line.startswith("Method")]
    assert heads[1:] and [head for own in heads for head in own[1:]] == table.heads[1:]


def test_each_task_draws_its_failures_with_the_vessels_and_they_replay(results, capsys):
    _, wind, traffic = re.split('<h2 id="task-', read(results, "report.html"))
    assert 'class="wake"' in traffic and 'class="wake"' not in wind
    assert "timed out" in wind and "does not repeat" not in wind + traffic
    commands = [html.unescape(each) for each in re.findall("<code>(.*)</code>", traffic)]
    assert len(commands) == 6
    words = shlex.split(commands[0])
    seed = int(words[words.index("--seed") + 1])
    row = next(
        r for r in results.episodes if (r.task, r.policy, r.seed) == ("traffic", "ahead", seed)
    )
    assert main([*words[1:], "--gif", "a.gif", "--speed", "10000"]) == 0
    assert f"{row.outcome} after {row.steps} steps" in capsys.readouterr().out


def test_typical_failures_cover_each_way_to_fail_and_a_certified_collision_comes_first():
    blank = Episode("a", 0, "", 0, "gusty", 1.0, 0.15, 0, 0, 0, 0, 0, None, None, "")
    crashes = [
        blank._replace(outcome="collision", hit="land", steps=n) for n in (1, 900, 50, 55, 70)
    ]
    late = blank._replace(outcome="timeout", steps=2000)
    ours = crashes[0]._replace(certified=True)
    rows = [late, *crashes, ours, blank._replace(outcome="success")]
    others = [late._replace(policy=name) for name in "bcdefg"]
    chosen = typical_non_arrivals(rows + others, dict.fromkeys("defg", "L"))
    assert chosen[:3] == [ours, crashes[3], late]
    assert [row.policy for row in chosen[3:]] == list("bcdef")


def test_voyage_times_are_set_against_the_baselines_on_the_same_seed():
    results = Results.load(SAMPLE)
    times = {
        (row.policy, row.seed): row.time
        for row in results.episodes
        if (row.task, row.outcome) == ("wind", "success")
    }
    ratios = [
        time / times["planner", seed] for (name, seed), time in times.items() if name == "ppo"
    ]
    condition = results.summary["conditions"][0]
    own = next(each for each in condition["voyages"] if each["name"] == "ppo")
    assert (condition["baseline"], own["count"]) == ("planner", len(ratios))
    assert own["ratio"]["median"] == pytest.approx(np.median(ratios))
    assert own["quicker"] == sum(ratio < 1 for ratio in ratios) > 0

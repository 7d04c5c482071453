import csv
import json
import os
import re
import shlex
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import shipwind
from ship_env import Circle, InputError, Scenario
from shipwind import Conditions, Results, compare
from shipwind.cli import main
from shipwind.comparison.reports import plots, tables
from shipwind.comparison.reports.latex import of_sections, to_latex
from shipwind.comparison.reports.tracks import drawings, replay_command
from shipwind.comparison.trials import try_out
from shipwind.comparison.workers import Workers
from shipwind.conditions import worlds_of
from shipwind.policies.loading import load_policies

FORMS = "report.html", "table.md", "table.tex", "summary.json"
NAME = '=_<script>document.title="x"</script> [red]$\\frac{ 5% & #--'


class Page(HTMLParser):
    """Every tag, and the text that follows each kind of tag."""

    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], {}
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if self.tags and data.strip():
            self.texts.setdefault(self.tags[-1][0], []).append(data)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Sideways into the rocks, on a map whose path and name both need quoting."""
    folder = tmp_path_factory.mktemp("report")
    path, rocks = folder / "it's a $(map).json", [Circle(5300, -4700, 40)]
    Scenario((5000, -5000, 5600, -4500), (5200, -4700, 0), (5500, -4600, 0), rocks, NAME).save(path)
    conditions = Conditions(wind_scale=[0.5, 1.5], scenario=path, max_steps=150)
    policies = {NAME: "steer-at-the-rocks", "still": lambda _: np.zeros(3)}
    return compare(policies, conditions, episodes=2, out=folder / "out", workers=0)


@pytest.fixture(scope="module")
def page(results):
    return Page((results.folder / "report.html").read_text(encoding="utf-8"))


def test_the_summary_holds_versions_settings_and_the_files_counts(results):
    summary = json.loads((results.folder / "summary.json").read_text())
    assert summary == results.summary
    assert {"shipwind", "python", "numpy", "gymnasium"} <= summary["versions"].keys()
    assert (summary["format"], summary["settings"]["episodes"]) == (3, 2)
    crashes = [p["collision"]["count"] for c in summary["conditions"] for p in c["policies"]]
    assert sum(crashes) == (results.folder / "episodes.csv").read_text().count(",collision,") > 0


def test_every_plot_is_drawn(results, page):
    for name in ("score-collisions", "outcomes", "score-wind", "collisions-wind"):
        with Image.open(results.folder / f"{name}.png") as picture:
            assert np.asarray(picture.convert("L")).std() > 10
        assert (results.folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    assert [tag for tag, _ in page.tags].count("img") == 4


def test_the_page_needs_no_other_file(page):
    links = [v for _, each in page.tags for k, v in each.items() if k in ("src", "href")]
    assert links and all(link.startswith(("data:", "#")) for link in links)


def test_a_name_stays_text(results, page):
    assert "script" not in [tag for tag, _ in page.tags]
    assert NAME in page.texts["th"] and NAME in page.texts["b"]
    assert f"\n{NAME}  " in str(results)
    with (results.folder / "episodes.csv").open() as file:
        assert next(csv.DictReader(file))["policy"] == f"'{NAME}"
    latex = (results.folder / "table.tex").read_text()
    assert r"{[}red{]}\$\textbackslash{}frac\{ 5\% \& \#-{}- & " in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed.")
def test_the_latex_compiles_and_its_one_table_fits_a_column_unshrunk():
    summary = Results.load(Path(__file__).parents[1] / "sample-3").summary
    summary["notes"].append(NAME + "~^|`''")
    table = to_latex(summary)
    assert table.count(r"\begin{table}") == 1
    unshrunk = r"{\renewcommand{\resizebox}[3]{#3}" + f"\n{table}}}\\onecolumn"
    preamble = r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}\begin{document}"
    body = f"{unshrunk}\n{of_sections(tables.sections(summary), tables.notes(summary))}"
    Path("paper.tex").write_text(f"{preamble}\n{body}\\end{{document}}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper.tex"], input=b"", capture_output=True
    )
    assert done.returncode == 0, done.stdout
    assert b"Overfull" not in done.stdout


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed.")
def test_a_browser_draws_the_page_and_runs_no_name(results, tmp_path):
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom window-size=1000,3000"
    flags += " no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    command = ["chromium", *(f"--{flag}" for flag in flags.split())]
    command += [f"--user-data-dir={tmp_path / 'profile'}", f"--screenshot={tmp_path / 'page.png'}"]
    address = (results.folder / "report.html").as_uri()
    done = subprocess.run([*command, address], capture_output=True, encoding="utf-8", timeout=180)
    shown = Page(done.stdout)
    assert shown.texts["title"] == ["ShipWind comparison"]
    assert NAME in shown.texts["th"]
    with Image.open("page.png") as picture:
        counts = {colour: n for n, colour in picture.convert("RGB").getcolors(10**6)}
    water, land, plotted_timeouts = (232, 242, 250), (222, 211, 184), (187, 187, 187)
    assert min(counts.get(colour, 0) for colour in (water, land, plotted_timeouts)) > 1000


def test_a_tracks_command_replays_its_collision(results, page, capsys):
    crash = next(row for row in results.episodes if row.outcome == "collision")
    program, *arguments = shlex.split(page.texts["code"][0])
    assert program == "shipwind"
    assert main([*arguments, "--gif", "crash.gif", "--speed", "10000"]) == 0
    assert f"seed {crash.seed}: collision after {crash.steps} steps" in capsys.readouterr().out


def test_a_track_ends_on_the_rock(page):
    ends = [a["d"] for tag, a in page.tags if tag == "path" and a.get("stroke") == "#d55e00"]
    keel = np.linspace(*np.array(re.findall(r"[\d.]+", ends[0]), float).reshape(2, 2), 200)
    assert np.hypot(*(keel - [300, 300]).T).min() == pytest.approx(40 + 9.4, abs=2.5)


def test_an_objects_track_has_a_python_call_and_tells_when_it_does_not_repeat(run, monkeypatch):
    def policy(observation):
        return [0, 1, 0]

    conditions = Conditions(wind="adversarial", max_steps=400)
    (row,) = run([policy], 1, wind="adversarial", max_steps=400).episodes
    rows = [row, row._replace(steps=row.steps + 1)]
    lineup = try_out(worlds_of(conditions), load_policies([policy]), 0, here := Workers(0, None))
    same, other = drawings(rows, conditions, lineup, here, print).values()
    assert (same.repeats, other.repeats) == (True, False)
    monkeypatch.setattr(shipwind, "play", lambda *given, seed: (*given, seed), raising=False)
    _, replayed, seed = eval(same.replay, {"shipwind": shipwind, "policy": policy})
    assert (worlds_of(replayed), seed) == (worlds_of(conditions), row.seed)


def test_an_objects_replay_keeps_its_hold_and_its_filters():
    given = shipwind.Shielded(shipwind.Filtered(shipwind.Held(np.tanh, 4)))
    (policy,), conditions = load_policies([given]), Conditions()
    replay = replay_command(conditions, worlds_of(conditions)[0], policy, 0)
    assert "play(Shielded(Filtered(Held(policy, 4))), " in replay.replace("shipwind.", "")


def test_plots_show_the_summarys_rates_against_strength_and_density(run):
    sweep = {"wind": ["none", "adversarial"], "wind_scale": [3, 1], "density": [0.3, 0.0]}
    summary = run([lambda _: np.zeros(3)], 4, **sweep).summary
    rates = {
        (c["wind"], c["wind_scale"], c["density"]): 100 * c["policies"][0]["collision"]["rate"]
        for c in summary["conditions"]
    }
    line = plots._against_wind(summary, "collision").axes[0].lines[0]
    strong = [[scale, rates["adversarial", scale, 0.3]] for scale in (1, 3)]
    assert line.get_xydata().tolist() == [[0, 0], *strong]
    line = plots._against_density(summary, "collision").axes[1].lines[0]
    assert line.get_xydata().tolist() == [[d, rates["adversarial", 3, d]] for d in (0, 0.3)]
    assert strong[1][1] > 0


def test_a_measured_wind_is_named_as_in_full_and_has_no_strength(run):
    def storm(time, state):
        return [0, 3e6, 0]

    storm.measured = np.True_
    results = run(["random"], 1, wind=[storm, "gusty"], wind_scale=[0.25, 0.5], max_steps=400)
    assert [row.wind for row in results.episodes] == ["storm", "gusty", "gusty"]
    assert results.episodes[0].speeding_steps and "In storm wind in full" in str(results)
    (panel,) = plots._against_wind(results.summary, "score").axes
    assert panel.get_title().startswith("gusty")


def test_printed_intervals_are_rounded_outwards_and_show_one_episode(results):
    condition = dict(results.summary["conditions"][0])
    rare = {"rate": 0.0, "interval": [0.0, 1.2296e-4], "upper_bound": 0.9985e-4}
    for key in ("policies", "methods"):
        condition[key] = [condition[key][0] | {"episodes": 30_000, "collision": rare}]
    condition["methods"][0]["score"] = {"value": 50.0, "interval": [48.99, 51.01]}
    row = tables.method_table(results.summary, {"": condition | {"contrasts": []}}).rows[0]
    assert (row[1].detail, row[2].detail) == ("48.9-51.1", "0.000-0.013")
    assert tables.measure_table(condition).rows[0][4].value == "0.0100%"


def test_training_seeds_are_one_row_and_every_table_says_what_help_they_had():
    results = Results.load(Path(__file__).parents[1] / "sample-3")
    sections = tables.sections(results.summary, results.timings)
    shown = [table for each in sections for table in each.tables]
    for table in (tables.opening(results.summary), *shown):
        cells = [cell for row in table.rows for cell in row if cell.value.startswith("ppo")]
        assert cells and {cell.detail.removesuffix(", 2 seeds") for cell in cells} == {
            "designed features"
        }
        assert table.is_folded or {cell.value for cell in cells} == {"ppo"}


def test_the_plot_of_score_joins_each_family_from_cautious_to_bold(run):
    names = ["cbf@bold", "baseline", "cbf@cautious", "cbf", "cbf@very-bold+hold2", "random+shield"]
    summary = run(names, 1, density=0, max_steps=2000).summary
    scores = {each["name"]: each["score"] for each in summary["conditions"][0]["policies"]}
    (panel,) = plots.score_against_collisions(summary).axes
    curves = {line.get_label(): list(line.get_ydata()) for line in panel.lines}
    assert curves["cbf"] == [scores[name] for name in ("cbf@cautious", "cbf", "cbf@bold")]
    assert curves["certified"] == [scores["baseline"], 0] and scores["baseline"] > 0


def test_a_policy_that_raises_is_shown_with_its_seed_and_the_others_get_their_report(capsys):
    source = (
        "import shipwind\nclass Mine(shipwind.Driver):\n    def begin(self, env, seed):\n"
        "        return lambda _: [1 / (seed - 3), 0, 0]\n"
    )
    Path("mine.py").write_text(source)
    command = (
        "compare --policies mine.py:Mine random --episodes 6 --max-steps 5 --workers 0 --out out"
    )
    assert main(command.split()) == 2
    shown, failure = capsys.readouterr(), "failed at step 0 of seed 3. ZeroDivisionError"
    for text in (shown.out, shown.err, *(Path("out", name).read_text() for name in FORMS)):
        assert failure in " ".join(text.split())
    results = Results.load("out")
    assert [(each.policy, each.seed) for each in results.failures] == [("mine.py:Mine", 3)]
    assert [each["name"] for each in results.summary["conditions"][0]["policies"]] == ["random"]
    assert len(results.episodes) == 3 + 6
    Path("mine.py").write_text(source.replace("- 3", "+ 3"))
    assert main(command.split()) == 0
    assert "6 of 12 episodes are saved" in capsys.readouterr().err
    assert not Results.load("out").failures and Results.load("out/earlier/1").failures


def test_a_report_is_written_though_the_only_policy_fails():
    def mine(observation):
        return [0, 0, 0]

    mine.seed = lambda seed: 1 / (seed - 1)
    with pytest.raises(InputError, match="of seed 1") as raised:
        compare([mine], Conditions(max_steps=2), episodes=2, workers=0)
    assert "ZeroDivisionError" in (raised.value.results.folder / "report.html").read_text()
    assert "in <lambda>" in str(raised.value.__cause__)

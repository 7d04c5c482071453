import pytest
from oracles import BOAT

from robust_planner import Falsification, NoPath, Planner, certify
from robust_planner.lattice.library import Library
from robust_planner.planning import ship_lattice
from robust_planner.planning.ship_lattice import cache_path, mismatch
from robust_planner.proof.falsifier import BOUNDS
from shipwind.cli import main


def test_certify_prints_the_bounds_and_the_strongest_wind(capsys):
    assert main(["certify", "--falsify", "1"]) == 0
    text = capsys.readouterr().out
    assert f"position      {certify().tube.position:.3g} m; reached 8" in text
    assert "sway thrust" in text
    assert "up to 1.2" in text


@pytest.mark.filterwarnings("default:.*no plan to attack")
@pytest.mark.parametrize("maps", [1, 2])
def test_a_map_without_a_plan_is_counted_and_costs_no_certificate(maps, monkeypatch, capsys):
    seen = []

    def plan(planner, scenario, forecast):
        seen.append(scenario)
        if len(seen) == 1:
            raise NoPath("Too narrow.")

    monkeypatch.setattr(Planner, "plan", plan)
    monkeypatch.setattr("robust_planner.strongest_wind", lambda **_: 1.0)
    monkeypatch.setattr(
        "robust_planner.falsify", lambda _: Falsification(dict.fromkeys(BOUNDS, 0.5))
    )
    assert main(["certify", "--falsify", str(maps)]) == 0
    output = capsys.readouterr()
    assert f"1 of {maps} maps had no plan to attack. On seed 0: Too narrow." in output.err
    assert "A plan keeps" in output.out
    assert output.out.count("reached 50.0%") == (maps - 1) * len(BOUNDS)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (
            ["--wind-scale", "2", "--position-gains", "3", "3"],
            "126% of the sway thrust limit. No wind",
        ),
        (["--heading-gains", "0", "1"], "k1 must be a finite number above 0"),
        (["--task", "all"], "takes one task"),
        (["--ship", "nowhere.json"], "nowhere.json"),
    ],
)
def test_certify_names_what_fails_in_one_line(arguments, cause, capsys):
    assert main(["certify", *arguments]) != 0
    output = capsys.readouterr()
    assert cause in output.err
    assert (output.out, output.err.count("\n")) == ("", 1)


def test_primitives_writes_a_library_for_a_ship(tmp_path, monkeypatch, capsys):
    moves = ship_lattice.ship_moves
    monkeypatch.setattr(ship_lattice, "ship_moves", lambda certificate: moves(certificate)[21:23])
    monkeypatch.setenv("SHIPWIND_CACHE", str(tmp_path))
    BOAT.save(tmp_path / "boat.json")
    assert main(["primitives", "--ship", str(tmp_path / "boat.json")]) == 0
    assert mismatch(Library.load(cache_path(certify(BOAT))), certify(BOAT)) is None
    assert main(["primitives", "--out", str(tmp_path / "own.npz")]) == 0
    assert len(Planner(library=tmp_path / "own.npz").library.edges) == 16
    assert "2/2 moves solved" in capsys.readouterr().err

"""What `shipwind inspect` makes of AIS, of vessels in a scenario, and of the Imazu set."""

import inspect
import json
from pathlib import Path

import numpy as np
import pytest
from ais_samples import chart, sailing, table
from command_line import options_in, shipwind
from PIL import Image, ImageColor

from ship_env import SUPPLY_VESSEL, RecordedTraffic
from ship_env.readers.ais.request import FLAGS
from shipwind.commands._flags import settle_readers
from shipwind.commands._views.maps import HULL, inspect_set

REPORTS = sailing((-900, 0), (5, 0), range(0, 400, 40), length=300, beam=50)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ais.csv").write_text(table([*REPORTS, REPORTS[0]]))
    Path("own.txt").write_text(table(REPORTS, ("boat,time,e,n", "a,{time},{lon},{lat}")))
    chart((0, 500, 900, 900)).save("sea.json")
    chart(centre=(20, 56)).save("far.json")


def hull_pixels(path):
    pixels = np.asarray(Image.open(path).convert("RGB"))
    return (pixels[: len(pixels) * 3 // 4] == ImageColor.getrgb(HULL)).all(axis=2).sum()


def test_each_argument_of_the_reader_has_a_flag():
    assert {*inspect.signature(RecordedTraffic.load).parameters} == {"path", *FLAGS}
    settle_readers(options := options_in("play --traffic-columns id=a=b heading= --traffic-gap 9"))
    assert options["traffic"] == {"columns": {"id": "a=b", "heading": None}, "gap": 9.0}


def test_ais_alone_and_over_a_chart(capsys):
    assert shipwind("inspect ais.csv --window 11.9 55.9 12.1 56.1") == 0
    said = capsys.readouterr().out
    assert all(each in said for each in ("MarineCadastre", "11, of which 10", "1: repeated row"))
    assert hull_pixels("ais.csv.inspect.png") > 5
    flags = "--traffic own.txt --traffic-columns id=boat lon=e lat=n --traffic-default-length 300"
    assert shipwind(f"inspect sea.json {flags}") == 0
    assert "1: vessels of the default size" in capsys.readouterr().out
    assert hull_pixels("sea.json.inspect.png") > 500


def test_a_situation_shows_its_fit_and_its_vessels(capsys):
    def ship(lat, course):
        return {"initial": {"position": {"lon": 12, "lat": lat}, "sog": 12, "cog": course}}

    situation = {"ownShip": ship(56, 0), "targetShips": [ship(56.1, 180)]}
    Path("case.json").write_text(json.dumps(situation))
    assert shipwind("inspect case.json") == 0
    said = capsys.readouterr().out
    assert all(each in said for each in ("speeds × 0.5", "6.0 knots", "head-on", "has no size"))
    assert hull_pixels("case.json.inspect.png") > 20
    Path("cases.json").write_text(json.dumps([situation] * 3))
    assert shipwind("inspect cases.json") == 2
    assert "a list of 3 entries, and a scenario is one traffic situation" in capsys.readouterr().err


def test_the_sheet_has_every_imazu_problem():
    text, figure = inspect_set("imazu", SUPPLY_VESSEL)
    assert "imazu-07:    overtaking, give-way" in text
    assert [axes.get_title() for axes in figure.axes][:22:21] == ["imazu-01", "imazu-22"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("far.json --traffic ais.csv", "The file covers longitude 11.98"),
        ("paper --traffic ais.csv", "no projection"),
        ("imazu --traffic ais.csv", "built-in set"),
        ("sea.json --traffic-gap 9", "--traffic-gap is for an AIS table"),
        ("ais.csv --draught 6", "--draught is for a map"),
        ("ais.csv --traffic ais.csv", "--traffic is for a map"),
        ("own.txt --traffic-columns boat", "ROLE=NAME"),
        ("own.txt --traffic-columns id=boat", "the longitude"),
    ],
)
def test_a_fault_is_one_line_with_its_cause(capsys, words, cause):
    assert shipwind(f"inspect {words}") == 2
    assert cause in capsys.readouterr().err

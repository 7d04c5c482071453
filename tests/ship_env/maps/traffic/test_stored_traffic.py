"""The stored sample of a scenario with traffic."""

from pathlib import Path

from ship_env import Circle, Scenario, Vessel

SAMPLE = Path(__file__).parents[2] / "samples" / "scenario-2-traffic.json"
CROSSING = Scenario(
    (0, 0, 1800, 1400),
    (100, 700, 0, 3, 0, 0),
    (1700, 700, 0),
    (Circle(400, 300, 45),),
    "crossing",
    traffic=(
        Vessel(60, 14, ((0, 900, -100, 1.571), (400, 900, 1500, 1.571)), 10),
        Vessel(25.5, 8, ((30, 1500, 1200, 3.1), (90, 1300, 1210, -3.1), (200, 1000, 1000, -2.5))),
    ),
)


def test_the_stored_sample_pins_traffic_in_format_2(tmp_path):
    assert Scenario.load(SAMPLE) == CROSSING
    CROSSING.save(tmp_path / "saved.json")
    assert (tmp_path / "saved.json").read_text() == SAMPLE.read_text()

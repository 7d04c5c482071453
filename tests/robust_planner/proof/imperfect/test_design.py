import dataclasses
import math

import numpy as np
import pytest
from oracles import BOAT, imperfect_flow

from benchmarks.choices import SETTINGS, every_certificate
from robust_planner import Gains, NoCertificate, Plan, certify, falsify
from robust_planner.proof import choices
from robust_planner.proof.certificate import tighter
from robust_planner.proof.imperfect import design
from robust_planner.proof.imperfect.cell import Loop
from robust_planner.proof.imperfect.closure import Closure
from robust_planner.proof.imperfect.gain_search import chatter
from robust_planner.proof.imperfect.loads import Loads
from robust_planner.proof.plan import Controller
from robust_planner.proof.problem import Problem
from robust_planner.proof.specification import Specification
from ship_env import SUPPLY_VESSEL, Imperfections, InputError, Scenario
from ship_env.tasks.imperfect import IMPERFECT

FAULTS = IMPERFECT.imperfections
GAINS = Gains(0.0619, 0.638), Gains(0.256, 0.954)
TASK = Specification(SUPPLY_VESSEL, 0.25, FAULTS)


def lying_still(certificate, steps=400):
    width = 9 if certificate.imperfections.thrust_lag else 6
    scenario = Scenario((-500, -500, 500, 500), (0, 0, 0), (0, 0, 0))
    return Plan(certificate, scenario, np.zeros((steps + 1, width)), np.zeros((steps, 3)))


def test_the_tasks_tube_closes_within_12_m_and_within_the_arrival():
    found = certify(wind_scale=0.25, imperfections=FAULTS)
    assert found.clearance - SUPPLY_VESSEL.radius < 12
    assert (found.thrust + found.tube.thrust_reserve <= SUPPLY_VESSEL.thrust_limits).all()
    assert Problem.of(lying_still(found).scenario, arrival=IMPERFECT.arrival).arrives(found)
    assert found.imperfections == FAULTS
    assert tighter(found)[0].clearance < found.clearance - 2


def test_the_tasks_need_no_search(monkeypatch):
    recall, missed = choices.recall, []
    monkeypatch.setattr(choices, "recall", lambda key: recall(key) or missed.append(key) or "")
    for settings in SETTINGS:
        if settings.beaufort == settings.task.beaufort:
            assert every_certificate(settings)
    assert not missed


@pytest.mark.parametrize("kept", [None, [[9, 9], [9, 9], 0.3, [1] * 5], {"no": "choice"}, [1]])
def test_a_choice_is_kept_and_a_wrong_one_is_made_again(kept, monkeypatch, tmp_path):
    monkeypatch.setenv("SHIPWIND_CACHE", str(tmp_path))
    wanted = Specification(SUPPLY_VESSEL, 0.1, Imperfections(position_noise=0.1), gains=GAINS)
    if kept:
        choices.keep(design.key_of(wanted), kept)
    found = design.design(wanted)
    assert choices.recall(design.key_of(wanted))[:3] == [[0.0619, 0.638], [0.256, 0.954], 1.0]
    monkeypatch.setattr(design, "search_gains", None)
    assert design.design(wanted).tube.position == found.tube.position


def test_the_search_finds_as_good_a_tube_as_the_one_that_is_shipped(monkeypatch):
    shipped = certify(wind_scale=0.25, imperfections=FAULTS)
    monkeypatch.setattr(choices, "recall", lambda key: None)
    found = design.design(TASK)
    assert found.chosen.pace == shipped.pace
    assert found.tube.speed == pytest.approx(shipped.tube.speed, rel=0.08)


@pytest.mark.parametrize("name", FAULTS.to_dict())
def test_each_fault_alone_has_a_tube_that_holds_and_is_not_idle(name):
    """Three times the task's, in a light wind, so that it is this fault's share that is tried.
    A ship that lies still feels little of its model's error."""
    faults = Imperfections(**{name: getattr(FAULTS, name) * (1 if name == "model_error" else 3)})
    found = certify(SUPPLY_VESSEL, 0.02, Gains(0.08, 0.2), Gains(0.15, 0.3), faults, pace=0.3)
    reached = falsify(lying_still(found), places=1).reached
    assert max(reached.values()) <= 1
    assert max(reached["position"], reached["heading"]) > (0.25 if name == "model_error" else 0.4)


def test_velocity_noise_alone_moves_the_ship_as_far_as_the_closed_form_says():
    """A steady error n in the rate is balanced by k1 k2 e = (k1 + k2) n."""
    faults = Imperfections(velocity_noise=0.01)
    found = certify(SUPPLY_VESSEL, 0.0, Gains(0.1, 0.5), Gains(0.3, 0.9), faults, pace=0.1)
    assert 1 < found.tube.position / (0.01 * (1 / 0.1 + 1 / 0.5)) < 1.25


@pytest.mark.parametrize("lag", [0.0, 1.0])
def test_the_reserve_holds_after_a_first_command_at_full_thrust(lag):
    """At a slow pace in a calm, nearly all of the error comes from that command."""
    faults = Imperfections(thrust_lag=lag, model_error=0.1)
    found, h = certify(SUPPLY_VESSEL, 0.0, *GAINS, faults, pace=0.15), SUPPLY_VESSEL.time_step
    commands = np.zeros((8, 3))
    commands[0, 0] = SUPPLY_VESSEL.thrust_limits[0]

    def step(row, command, mass):
        return imperfect_flow(row[:6], row[6:], command, 0, [h], lag, (0, 0), (mass, 1))[0]

    rows = [np.array([0, 0, 0, found.velocity[0, 0], 0, 0, *commands[0]])]
    for command in commands:
        rows.append(step(rows[-1], command, 1.0))
    assert rows[-1][3] < found.velocity[1, 0]
    control, true, shares = Controller(found, np.array(rows), commands, 0), rows[0], []
    for planned in commands:
        command = control(true[:6])
        shares.append(abs(command - planned) / found.tube.thrust_reserve)
        true = step(true, command, 0.9)
    assert 0.5 < np.max(shares) < 1


def test_another_ship_has_a_tube_that_holds():
    faults = dataclasses.replace(FAULTS.scaled(BOAT.scale), model_error=0.0)
    found = certify(BOAT, 0.25, imperfections=faults, pace=0.4)
    reached = falsify(lying_still(found), places=1).reached
    assert 0.4 < reached["position"] <= max(reached.values()) <= 1


def test_the_chatter_that_the_search_expects_is_that_of_the_controller():
    found, random = certify(wind_scale=0.25, imperfections=FAULTS), np.random.default_rng(0)
    loads = Loads(TASK._replace(pace=found.pace))
    control, commands = lying_still(found).controller(), []
    for _ in range(3000):
        discs = np.sqrt(random.random(2)) * np.exp(1j * random.uniform(0, math.tau, 2))
        x, u = 0.5 * discs * (FAULTS.position_noise, FAULTS.velocity_noise)
        psi, r = random.uniform(-0.5, 0.5, 2) * (FAULTS.heading_noise, FAULTS.yaw_rate_noise)
        commands.append(control([x.real, x.imag, psi, u.real, u.imag, r]))
    measured = np.sqrt(np.mean(np.diff(commands, axis=0) ** 2, axis=0))
    expected = chatter(Closure(loads), Loop(loads, GAINS)) * SUPPLY_VESSEL.thrust_limits
    assert measured == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize(
    ("wind", "changes", "gains", "cause"),
    [
        (2.0, {}, GAINS, "The wind alone takes 126% of the sway thrust limit"),
        (0.25, {"velocity_noise": 0.2}, GAINS, "more than the whole sway thrust limit"),
        (0.25, {"thrust_lag": 1e-9}, GAINS, "too short to bound"),
        (0.25, {"thrust_lag": 0}, (Gains(1, 4), GAINS[1]), "unstable at a step of 0.5 s"),
        (0.25, {}, (Gains(0.02, 0.02), GAINS[1]), "error may pass"),
        (0.25, {"model_error": 0.0, "yaw_rate_noise": 0.0013}, GAINS, r"may need \d+% of the yaw"),
        (0.6, {"model_error": 0.0}, (None, GAINS[1]), "with the best gains found, about .* thrust"),
    ],
)
def test_where_no_tube_closes_the_error_names_the_limit(wind, changes, gains, cause):
    with pytest.raises(NoCertificate, match=cause):
        certify(SUPPLY_VESSEL, wind, *gains, dataclasses.replace(FAULTS, **changes), pace=0.6)


def test_no_faults_is_the_perfect_ships_own_certificate():
    assert certify(imperfections=Imperfections()) is certify()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"imperfections": {"thrust_lag": 1}}, "must be a ship_env.Imperfections"),
        ({"pace": 0.5}, "pace needs imperfections"),
        ({"imperfections": FAULTS, "pace": 1.5}, "pace must be"),
        ({"imperfections": FAULTS, "position_gains": (1, 2)}, "position_gains must be Gains"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        certify(**options)

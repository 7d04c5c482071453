import copy
import dataclasses
import math
import pickle
import types

import numpy as np
import pytest
from oracles import BOAT, flow

from robust_planner import Gains, Group, NoCertificate, Plan, certify, strongest_wind
from robust_planner.proof.certificate import PAPER_GAINS, Certificate
from robust_planner.proof.integration_error import integration_error
from robust_planner.proof.perfect import ship_system
from robust_planner.proof.plan import Controller
from ship_env import SUPPLY_VESSEL, Imperfections, InputError, Scenario
from ship_env.physics.dynamics import State, advance

LIMITS, WIND = np.array(SUPPLY_VESSEL.thrust_limits), np.array(SUPPLY_VESSEL.wind_bound)


def law(certificate, nominal, thrust, state):
    return Controller(certificate, np.array([nominal] * 2), thrust[None], 0)(state)


def world_rate(z):
    cos, sin = math.cos(z[2]), math.sin(z[2])
    return np.array([cos * z[3] - sin * z[4], sin * z[3] + cos * z[4], z[5]])


def draw(generator, certificate):
    """A nominal state and thrust near a corner of the envelope, and a state on the tube's edge."""
    tube, (low, high) = certificate.tube, certificate.velocity
    velocity = np.where(generator.random(3) < 0.5, low, high) * generator.uniform(0.8, 0.9)
    nominal = np.concatenate([generator.uniform(-9, 9, 3), velocity])
    size = np.array([tube.position] * 2 + [tube.heading] + [tube.speed] * 2 + [tube.heading / 4])
    state = nominal + 0.6 * size * generator.choice([-1, 1], 6)
    return nominal, certificate.thrust * generator.choice([-1, 1], 3), state


@pytest.mark.parametrize("ship", [SUPPLY_VESSEL, BOAT], ids=["vessel", "boat"])
def test_the_compiled_law_is_the_one_that_was_proved(ship):
    certificate, generator = certify(ship), np.random.default_rng(0)
    groups = Group((0, 1), certificate.position_gains), Group((2,), certificate.heading_gains)
    proved = ship_system(ship).controller(groups)
    for _ in range(30):
        case = draw(generator, certificate)
        difference = law(certificate, *case) - proved(*case).full()[:, 0]
        assert (abs(difference) < 1e-10 * np.array(ship.thrust_limits)).all()


def test_the_error_accelerates_as_the_proof_says():
    """At the sample by the feedback alone, and afterwards with a drift below L s."""
    certificate, generator = certify(), np.random.default_rng(1)
    gains = [certificate.position_gains] * 2 + [certificate.heading_gains]
    stiffness, damping = np.array([(g.stiffness, g.damping) for g in gains]).T
    times, drifts = np.array([1e-5, 0.4999, 0.5]), []
    for _ in range(25):
        nominal, thrust, state = draw(generator, certificate)
        rate = world_rate(state) - world_rate(nominal)
        feedback = -stiffness * (state - nominal)[:3] - damping * rate
        applied = law(certificate, nominal, thrust, state)
        pairs = zip(flow(state, applied, times), flow(nominal, thrust, times), strict=True)
        rates = [world_rate(true) - world_rate(planned) for true, planned in pairs]
        np.testing.assert_allclose((rates[0] - rate) / times[0], feedback, atol=1e-5)
        drift = (rates[2] - rates[1]) / 1e-4 - feedback
        drifts.append(np.array([math.hypot(*drift[:2]), abs(drift[2])]) / 0.5)
    assert (np.max(drifts, axis=0) < certificate.drift).all()
    assert (np.max(drifts, axis=0) > certificate.drift / 10).all()


@pytest.mark.parametrize("ship", [SUPPLY_VESSEL, BOAT], ids=["vessel", "boat"])
def test_the_integration_error_is_within_its_bound(ship):
    generator, velocity = np.random.default_rng(2), 1.1 * certify(ship).velocity[1]
    force, h = np.add(ship.thrust_limits, ship.wind_bound), ship.time_step
    bound = integration_error(ship.model, velocity, force, h)
    assert (bound < 1e-3 * ship.scale ** np.array([1, 1, 0, 0.5, 0.5, -0.5])).all()
    for _ in range(30):
        signs = generator.choice([-1, -0.3, 0.3, 1], 6)
        state = State(0.0, 0.0, generator.uniform(-3, 3), *(velocity * signs[:3]))
        stepped = advance(ship.model, state, tuple(force * signs[3:]), h)
        assert (abs(stepped - flow(state, force * signs[3:], [h], ship)[0]) <= bound).all()


def test_the_tube_is_a_little_above_what_a_steady_wind_causes():
    certificate = certify()
    push = np.linalg.inv(SUPPLY_VESSEL.mass) * WIND
    position = np.linalg.norm(push[:2], 2) / certificate.position_gains.stiffness
    heading = np.linalg.norm(push[2]) / certificate.heading_gains.stiffness
    assert position < certificate.tube.position < 1.2 * position
    assert heading < certificate.tube.heading < 1.25 * heading


def test_plan_and_feedback_together_keep_to_the_limits():
    certificate, ship = certify(), SUPPLY_VESSEL
    tube = certificate.tube
    assert (tube.thrust_reserve > WIND).all()
    assert (certificate.thrust + tube.thrust_reserve <= LIMITS).all()
    assert certificate.speed + tube.speed <= ship.speed_limit
    assert certificate.clearance > ship.radius + tube.position + ship.half_keel * tube.heading


def test_less_wind_gives_a_smaller_tube():
    half, calm = certify(wind_scale=0.5).tube.position, certify(wind_scale=0).tube.position
    assert calm < half / 5  # What is left covers rounding and the residual at joints.
    assert 0.4 < half / certify().tube.position < 0.55


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"wind_scale": 2}, "wind alone takes 126% of the sway thrust"),
        ({"wind_scale": 1.45, "position_gains": Gains(0.03, 0.8)}, "of the sway thrust limit"),
        ({"position_gains": PAPER_GAINS, "heading_gains": PAPER_GAINS}, "grows without limit"),
        ({"position_gains": Gains(3, 3), "heading_gains": Gains(3, 3)}, "unstable"),
        ({"ship": dataclasses.replace(SUPPLY_VESSEL, time_step=20)}, "time step of 20 s"),
    ],
)
def test_the_limit_that_fails_is_named(options, cause):
    with pytest.raises(NoCertificate, match=cause):
        certify(**options)


@pytest.mark.parametrize(
    "options",
    [{"wind_scale": math.nan}, {"wind_scale": -1}, {"position_gains": (1, 2)}, {"ship": 3}],
)
def test_bad_input_is_named(options):
    for call in (certify,) if "wind_scale" in options else (certify, strongest_wind):
        with pytest.raises(InputError, match=next(iter(options))):
            call(**options)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_vouches_for_the_same_limits_and_cannot_be_edited(copied):
    own = copied(certify())
    assert own.limits() == certify().limits()
    for array in (own.velocity, own.thrust, own.residual, own.drift, own.tube.thrust_reserve):
        with pytest.raises(ValueError, match="read-only"):
            array *= 2


def test_the_limits_that_are_given_out_are_the_callers_own():
    limits = certify().limits()
    limits["clearance"] = 0.0
    assert limits.flags.aligned and certify().limits()["clearance"] == certify().clearance


def test_a_controller_refuses_a_step_before_the_start():
    with pytest.raises(InputError, match="step"):
        Controller(certify(), np.zeros((2, 6)), np.zeros((1, 3)), -1)


def forced(certificate, **changes):
    """A copy that is edited although it is frozen."""
    edited = copy.copy(certificate)
    vars(edited).update(changes)
    return edited


def with_more_thrust(certificate):
    edited = copy.deepcopy(certificate)
    edited.thrust.flags.writeable = True
    edited.thrust[1] *= 2
    return edited


@pytest.mark.parametrize(
    "edit",
    [
        lambda own: dataclasses.replace(own, clearance=own.bare_clearance),
        lambda own: forced(own, clearance=own.bare_clearance),
        lambda own: forced(own, wind_scale=3.0),
        lambda own: forced(own, position_gains=PAPER_GAINS),
        lambda own: forced(own, tube=dataclasses.replace(own.tube, position=0.1)),
        with_more_thrust,
    ],
    ids=["replaced", "clearance", "wind", "gains", "tube", "array"],
)
def test_an_edited_certificate_certifies_nothing(edit):
    at_rest = Scenario((0, 0, 600, 600), (300, 300, 0), (300, 300, 0))
    motion = [at_rest.start], np.zeros((0, 3))
    assert Plan(certify(), at_rest, *motion).certified
    with pytest.raises(InputError, match="edited by hand"):
        Plan(edit(certify()), at_rest, *motion)


def test_no_other_class_passes_for_a_certificate():
    with pytest.raises(TypeError, match="subclassed"):
        type("Forged", (Certificate,), {})
    lookalike = types.SimpleNamespace(**vars(certify()), limits=certify().limits)
    with pytest.raises(InputError, match="must come from certify"):
        Plan(lookalike, Scenario((0, 0, 600, 600)), np.zeros((1, 6)), np.zeros((0, 3)))


@pytest.mark.parametrize(
    ("faults", "wind_scale", "cause"),
    [
        ({"model_error": 0.9}, 1, "With a model_error of 0.9, the"),
        ({"model_error": 0.7, "current": 10}, 0.25, "With a model_error of 0.7, the"),
        ({"current": 10}, 1, "thrust limit"),
        ({"velocity_noise": 1}, 1, "thrust limit"),
        ({"thrust_lag": 1}, 5, "wind alone"),
    ],
)
def test_too_large_an_imperfection_is_not_blamed_on_the_time_step(faults, wind_scale, cause):
    gains = Gains(0.06, 0.6), Gains(0.25, 0.95)
    with pytest.raises(NoCertificate, match=cause):
        certify(SUPPLY_VESSEL, wind_scale, *gains, Imperfections(**faults), pace=0.3)


def test_the_strongest_wind_is_the_last_that_closes():
    gains = certify().position_gains, certify().heading_gains
    strongest = strongest_wind(SUPPLY_VESSEL, *gains)
    assert certify(SUPPLY_VESSEL, strongest, *gains).wind_scale == strongest > 1
    with pytest.raises(NoCertificate):
        certify(SUPPLY_VESSEL, round(strongest + 0.01, 2), *gains)

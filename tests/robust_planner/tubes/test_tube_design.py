import casadi
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from robust_planner import Envelope, EulerLagrange, Gains, Group, NoCertificate, design_tube
from robust_planner.tubes.tube_design import Inputs, Response
from ship_env import InputError


def sampled_output(gains, h, output, push, steps=400, parts=20):
    """The worst output at a sample, by adding up simulated responses to short pulses."""
    total = 0.0
    for part in range(parts):
        time = (part + 0.5) / parts * h
        z = np.array([h - time, 1.0]) * push(time) * h / parts
        for _ in range(steps):
            total += abs(output @ z)
            a = -gains.stiffness * z[0] - gains.damping * z[1]
            z = np.array([z[0] + h * z[1] + h * h / 2 * a, z[1] + h * a])
    return total


@pytest.mark.parametrize("gains", [Gains(0.1, 0.1), Gains(0.25, 1.3), Gains(1.5, 1.5)])
@pytest.mark.parametrize("output", [(1.0, 0.0), (0.0, 1.0), (0.3, -2.0)])
def test_the_response_bound_is_just_above_the_simulated_worst(gains, output):
    inputs = Inputs(disturbance=1.0, rounding=0.0, drift=0.6, jump=np.zeros(2))
    bound = Response(gains, 0.5).bound(np.array([[output]]), inputs)[0]
    worst = sampled_output(gains, 0.5, np.array(output), lambda time: 1 + 0.6 * time)
    assert worst * 0.9995 <= bound <= worst * 1.1


def test_an_unstable_loop_is_refused():
    with pytest.raises(NoCertificate, match="unstable"):
        Response(Gains(2.5, 2.5), 0.5)


def pendulum(limit=30.0):
    return EulerLagrange(
        mass=np.eye(1),
        kinematics=lambda x: casadi.SX.eye(1),
        resistance=lambda q: 0.3 * q,
        gravity=lambda x: 9.81 * casadi.sin(x),
        input_limits=(limit,),
        disturbance_bound=(1.0,),
    )


GROUPS = [Group((0,), Gains(2.0, 8.0))]
SWING = Envelope(pose=([-1.5], [1.5]), velocity=([-3.0], [3.0]), input=[5.0])


@pytest.mark.parametrize("period", [1e9, 3.0, 0.8, 0.21])
def test_a_swinging_pendulum_stays_in_its_tube(period):
    system, h = pendulum(), 0.05
    bounds, control = design_tube(system, GROUPS, SWING, h), system.controller(GROUPS)
    both, errors, extras = np.array([0.9, 0.0, 0.9, 0.0]), [], []

    def rates(time, z, torque):
        push = np.sign(np.cos(2 * np.pi * time / period))
        nominal = -9.81 * np.sin(z[2]) - 0.3 * z[3] + 1.0
        return z[1], -9.81 * np.sin(z[0]) - 0.3 * z[1] + torque + push, z[3], nominal

    for step in range(80):
        torque = float(control(both[2:], 1.0, both[:2]))
        path = solve_ivp(rates, (step * h, step * h + h), both, args=[torque], max_step=h / 5).y
        both = path[:, -1]
        errors.append(abs(path[:2] - path[2:]).max(axis=1))
        extras.append(abs(torque - 1.0))
    assert (np.max(errors, axis=0) < [bounds.error[0], bounds.rate[0]]).all()
    assert max(extras) < bounds.reserve[0]
    if period > 100:  # A steady push settles at D / (k1 k2).
        assert np.max(errors, axis=0)[0] > 0.7 * bounds.error[0]


def test_too_little_input_is_named():
    with pytest.raises(NoCertificate, match="of the input 0 limit"):
        design_tube(pendulum(limit=1.2), GROUPS, SWING, 0.05)


def test_a_pose_that_matters_needs_bounds():
    unbounded = Envelope(([-np.inf], [np.inf]), SWING.velocity, SWING.input)
    with pytest.raises(InputError, match="depends on coordinate 0"):
        design_tube(pendulum(), GROUPS, unbounded, 0.05)


def test_groups_must_cover_the_coordinates():
    with pytest.raises(InputError, match="each of the 1 coordinates once"):
        design_tube(pendulum(), GROUPS * 2, SWING, 0.05)


@pytest.mark.parametrize("heading", [-1, 1, 4, 2.5])
def test_a_heading_that_is_no_index_after_the_position_is_named(heading):
    with pytest.raises(InputError, match="heading must be"):
        Envelope(np.zeros((2, 4)), np.zeros((2, 4)), np.ones(4), heading)

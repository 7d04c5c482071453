"""Tube, primitives and search for a drone that flies in a vertical plane, against gravity."""

import casadi
import numpy as np
from scipy.integrate import solve_ivp

import robust_planner as rp
from ship_env import Circle, Scenario

STEP, RADIUS, WEIGHT = 0.05, 0.25, 2.0 * 9.81  # s, m and N


def body_to_world(pose):
    cos, sin = casadi.cos(pose[2]), casadi.sin(pose[2])
    return casadi.blockcat([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


# The pose is (across, up, tilt). Velocities and forces are in the body frame.
drone = rp.EulerLagrange(
    mass=np.diag([2.0, 2.0, 0.05]),
    kinematics=body_to_world,
    inverse_kinematics=lambda pose: body_to_world(pose).T,
    resistance=lambda q: 0.4 * q + 2.0 * q[2] * casadi.vertcat(-q[1], q[0], 0),
    gravity=lambda pose: WEIGHT * body_to_world(pose)[1, :].T,
    input_limits=(14.0, 36.0, 1.0),
    disturbance_bound=(2.0, 2.0, 0.1),
)
groups = [rp.Group((0, 1), rp.Gains(1.0, 6.0)), rp.Group((2,), rp.Gains(5.0, 10.0))]
envelope = rp.Envelope(
    pose=([-np.inf, -np.inf, -0.05], [np.inf, np.inf, 0.05]),
    velocity=([-1.6, -1.6, -0.1], [1.6, 1.6, 0.1]),
    input=(6.0, 27.0, 0.05),
)
bounds = rp.design_tube(drone, groups, envelope, STEP)
tube = bounds.error[0]

model = rp.NominalModel(
    drone.rates,
    STEP,
    state_bounds=np.hstack([envelope.pose, envelope.velocity]),
    input_bounds=(-bounds.nominal_limits, bounds.nominal_limits),
    radius=RADIUS,
)
# Hovering, and flying right, up, left and down. Each may follow any but its opposite.
directions = [(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)]
classes = [(0, 0, 0, 1.5 * x, 1.5 * y, 0) for x, y in directions]
moves = [
    rp.Move(a, b) for a in range(5) for b in range(5) if a != b and (a * b == 0 or (a + b) % 2)
]
moves += [rp.Move(a, a, directions[a]) for a in range(1, 5)]
planner = rp.LatticePlanner(model, classes, moves, cell=0.3, tube=tube)

room = Scenario((0, 0, 12, 6), obstacles=[Circle(3.7, 1.2, 2), Circle(8.2, 5, 2)])
plan = planner.plan(room, start=(0.93, 1.1, 0, 0, 0, 0), goal=(11, 5))


def rates(time, state, force):
    return drone.rates(state, force).full()[:, 0]


# Fly it in the strongest gusts, which always push at the nearest obstacle.
control = drone.controller(groups)
state, stray, gap, effort = plan.states[0], 0.0, np.inf, 0.0
for nominal, nominal_input, following in zip(
    plan.states, plan.inputs, plan.states[1:], strict=False
):
    offsets = np.array([(o.x, o.y) for o in room.obstacles]) - state[:2]
    distances = np.hypot(*offsets.T)
    toward = np.append(offsets[distances.argmin()] / distances.min(), 0)
    push = body_to_world(state).T @ toward * drone.disturbance_bound
    thrust = control(nominal, nominal_input, state)
    flight = solve_ivp(rates, (0, STEP), state, args=[thrust + push], rtol=1e-8)
    state = flight.y[:, -1]
    stray = max(stray, np.linalg.norm(state[:2] - following[:2]))
    gap = min(gap, distances.min() - 2 - RADIUS)
    effort = max(effort, np.abs(thrust.full()[:, 0] / drone.input_limits).max())

miss = np.linalg.norm(state[:2] - (11, 5))
print(f"Strayed {stray:.3f} m in a tube of {tube:.3f} m, with up to {effort:.0%} of the thrust.")
print(f"Passed obstacles by {gap:.2f} m, and ended {miss:.3f} m from the goal.")

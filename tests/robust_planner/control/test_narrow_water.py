import gymnasium as gym
import numpy as np
import pytest
from voyages import ROCK, backup_limits, baseline, held, sail, shares_of_tube, switching_wind, wall

from robust_planner import CertifiedBaseline, SafetyShield, certify
from robust_planner.proof.verifier import check_motion
from ship_env import SUPPLY_VESSEL, InputError, Scenario

BOUNDS = (0, 0, 800, 400)
CHANNEL = Scenario(
    BOUNDS, (80, 190, 0.1), (700, 200, 0), [wall(200, -9, 600, 187.5), wall(200, 212.5, 600, 409)]
)
BERTH = Scenario(BOUNDS, (200, 200, 0), (300, 288.1, 0), [wall(-9, 300, 809, 409)])
SLIP = Scenario(
    BOUNDS,
    (500, 190, 0),
    (750, 200, 0),
    [wall(700, -9, 809, 187.6), wall(700, 212.4, 809, 409), wall(791.1, 180, 809, 220)],
)
PLACES = pytest.mark.parametrize(
    "scenario", [CHANNEL, BERTH, SLIP], ids=["channel", "berth", "slip"]
)


def helmsman(env, goal, speed, cancels_wind):
    """Steers for a pose, at a limited speed. It knows nothing of obstacles or of the shield."""
    ships = env.unwrapped.bridge.situation.ships

    def act():
        x, y, psi, u, v, r = env.unwrapped.state
        way = 0.08 * (complex(*goal[:2]) - complex(x, y))
        way = complex(np.clip(way.real, -speed, speed), np.clip(way.imag, -0.5, 0.5))
        wanted = way * np.exp(-1j * psi)
        action = np.array(
            [2 * (wanted.real - u), 6 * (wanted.imag - v), 20 * (goal[2] - psi) - 100 * r]
        )
        return action - cancels_wind * ships["load"][0] / SUPPLY_VESSEL.thrust_limits

    return act


def unending(scenario, **options):
    """The env counts 15 m as arrival, so its own goal is put elsewhere."""
    scenario = scenario.with_route(scenario.start, (50, 50, 3))
    return gym.make("ShipWind-v0", scenario=scenario, **options)


@PLACES
@pytest.mark.parametrize("wind", ["gusty", "adversarial"])
@pytest.mark.parametrize(("speed", "cancels_wind"), [(1.5, True), (3, False)])
def test_the_shield_follows_into_narrow_water_and_out(scenario, wind, speed, cancels_wind):
    env = SafetyShield(unending(scenario, wind=wind))
    env.reset(seed=0)
    for goal in scenario.goal, (*scenario.start[:1], 200, 0):
        voyage = sail(env, helmsman(env, goal, speed, cancels_wind), steps=950)
        assert voyage.always("certified")
        assert np.hypot(*(voyage.states[-1, :2] - goal[:2])) < (0.5 if cancels_wind else 2)


@pytest.mark.parametrize("wind", ["adversarial", switching_wind(9.0, (0.1, 1, 9))])
def test_each_backup_holds_under_its_own_tube_whatever_the_agent_does(wind):
    scenario = CHANNEL.with_route((400, 200, 0), CHANNEL.goal)
    env, generator, used = (
        SafetyShield(unending(scenario, wind=wind)),
        np.random.default_rng(2),
        set(),
    )
    assert env.reset(seed=0)[1]["certified"]
    for step in range(1200):
        if step % 30 == 0:
            action = generator.choice([-1.0, 0.0, 1.0], 3)
        info = env.step(action)[4]
        assert info["certified"] and not info["collision"]
        certificate, backup = held(env)
        check_motion(backup_limits(certificate), scenario.map, backup)
        error = env.unwrapped.state - backup.rows[0, :6]
        assert np.hypot(*error[:2]) < certificate.tube.position
        assert abs(error[2]) < certificate.tube.heading
        used.add(certificate)
    assert len(used) >= 3


def test_a_given_certificate_is_the_widest_of_a_series_for_its_wind():
    given, berthed = certify(wind_scale=0.5), BERTH.with_route(BERTH.goal, BERTH.start[:3])
    env = gym.make("ShipWind-v0", scenario=berthed, wind_scale=0.5)
    shield, alone = SafetyShield(env, given), SafetyShield(env, given, tighten=False)
    assert shield.certificate is given
    assert {each.wind_scale for each in shield.certificates} == {0.5}
    assert alone.certificates == (given,)
    assert [each.reset(seed=0)[1]["certified"] for each in (shield, alone)] == [True, False]
    with pytest.raises(InputError, match="tighten must be"):
        SafetyShield(env, tighten="no")


def test_each_ship_is_tracked_with_the_gains_of_its_own_plan():
    scenarios = [ROCK, CHANNEL, BERTH.with_route((300, 289.9, 0), (200, 200, 0))]
    envs = CertifiedBaseline(gym.make_vec("ShipWind-v0", 3, wind="adversarial"))
    envs.reset(seed=0, options={"scenario": scenarios})
    plans = envs.plans
    assert len({plan.certificate for plan in plans}) == 3
    for step in range(140):
        actions = envs.baseline_action()
        for plan, state, action in zip(plans, envs.unwrapped.states, actions, strict=True):
            expected = plan.control(step, state) / SUPPLY_VESSEL.thrust_limits
            np.testing.assert_allclose(action, expected, rtol=1e-6)
        assert envs.step(actions)[4]["certified"].all()


def test_the_baseline_draws_and_keeps_to_the_tube_of_its_plan():
    env = baseline(CHANNEL)
    env.reset(seed=0)
    plan = env.plan
    assert env.unwrapped.overlay.position == plan.tube.position < 3
    voyage = sail(env)
    assert voyage.always("certified") and voyage.infos[-1]["is_success"]
    assert (shares_of_tube(plan, voyage) < 1).all()


@PLACES
def test_with_a_sensor_the_baseline_arrives_too(scenario):
    env = baseline(scenario, sensor_range=250)
    env.reset(seed=0)
    voyage = sail(env)
    assert voyage.always("certified") and voyage.ever("is_success")

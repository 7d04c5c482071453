"""Write the five figures of "Robust Lattice-based Motion Planning". See docs/paper.md.

It uses the paper's gains and Theorem 1's bounds, so none of these voyages is certified.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
import shapely

from robust_planner import Plan, Planner
from robust_planner.planning.ship_lattice import HEADINGS, class_index
from robust_planner.proof.plotting import plot_hulls, plot_map, plot_tube, spaced_states
from robust_planner.proof.theorem import theorem_bounds, uncertified_control
from ship_env import ENV_ID, SUPPLY_VESSEL
from ship_env.drawing.scenery import land_shapes

SHIP, BOUNDS = SUPPLY_VESSEL, theorem_bounds()
NOMINAL, ACTUAL = "#005EAA", "#D55E00"
LIMIT = {"color": "black", "linestyle": "--", "linewidth": 0.8}
CLOSE_UP = 96  # m, the side of the inset.
LOADS = ("Surge (MN)", "Sway (MN)", "Yaw (MN·m)")
STYLE = {"font.size": 9, "axes.titlesize": 9, "legend.frameon": False, "lines.linewidth": 1.1}


class Voyage(NamedTuple):
    """A plan as it was sailed. Thrusts are those asked for, before the env would clip them."""

    plan: Plan
    states: np.ndarray
    thrusts: np.ndarray
    winds: np.ndarray
    outcome: str

    @property
    def errors(self):
        """(n + 1, 2): the distance from the nominal position, and the heading error."""
        steps = np.minimum(np.arange(len(self.states)), len(self.plan.thrusts))
        east, north, turn = (self.states - self.plan.states[steps]).T[:3]
        return np.column_stack([np.hypot(east, north), turn])


def sail(plan, seed, wind="gusty"):
    env, control = gym.make(ENV_ID, scenario=plan.scenario, wind=wind), uncertified_control(plan)
    env.reset(seed=seed)
    states, thrusts, winds, terminated, truncated = [env.unwrapped.state], [], [], False, False
    while not (terminated or truncated):
        thrusts.append(control(len(thrusts), states[-1]))
        _, _, terminated, truncated, info = env.step(thrusts[-1] / SHIP.thrust_limits)
        states.append(env.unwrapped.state)
        winds.append(info["wind_load"])
    outcome = "arrived" if info["is_success"] else "collided" if info["collision"] else "timed out"
    return Voyage(plan, np.array(states), np.array(thrusts), np.array(winds), outcome)


def time_panels(labels, series, name, limits, limit_name):
    """A panel for each column of `series`, between its limits."""
    size = 6.4, 1.0 + 1.25 * len(labels)
    figure, panels = plt.subplots(len(labels), sharex=True, figsize=size, layout="constrained")
    time = SHIP.time_step * np.arange(len(series))
    for axes, label, values, limit in zip(panels, labels, series.T, limits, strict=True):
        axes.plot(time, values, color=ACTUAL, label=name)
        axes.axhline(limit, **LIMIT, label=limit_name)
        axes.axhline(-limit, **LIMIT)
        axes.set(ylabel=label, xlim=(0, time[-1]), ylim=(-1.15 * limit, 1.15 * limit))
        axes.grid(alpha=0.25)
    panels[-1].set_xlabel("Time (s)")
    figure.align_ylabels()
    return figure


def with_legend(figure, axes=None):
    handles, labels = (axes or figure.axes[0]).get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels))
    return figure


def wind_figure(voyage):
    size = np.linalg.norm(voyage.winds / SHIP.wind_bound, axis=1)
    series = np.column_stack([voyage.winds / 1e6, size])
    limits = [*np.divide(SHIP.wind_bound, 1e6), 1]
    figure = time_panels([*LOADS, r"$\Vert d \Vert_W$"], series, "Wind load", limits, "Bound")
    figure.axes[-1].set_ylim(bottom=0)
    return with_legend(figure)


def primitives_figure(library):
    figure, axes = plt.subplots(figsize=(5.2, 5.4), layout="constrained")
    starts = [class_index(heading, speed=1) for heading in range(0, HEADINGS, HEADINGS // 4)]
    edges = np.flatnonzero(np.isin(library.edges["start"], starts))
    motions = [library.motion(edge)[0] for edge in edges]
    for states in motions:
        plot_tube(states, 0.0, BOUNDS.position, axes)
        axes.plot(*states[:, :2].T, color=NOMINAL, linewidth=0.8)
    plt.setp(axes.patches, facecolor=(NOMINAL, 0.04), edgecolor=(NOMINAL, 0.25))
    x, y, heading = np.transpose([states[-1, :3] for states in motions])
    axes.quiver(
        x, y, np.cos(heading), np.sin(heading), color=ACTUAL, scale=30, width=0.004, zorder=3
    )
    axes.lines[0].set_label("Primitive")
    axes.plot(
        [], [], " ", marker=r"$\rightarrow$", ms=10, mew=0.3, color=ACTUAL, label="Final heading"
    )
    axes.patches[0].set_label(f"Tube, $C_1 D_p$ = {BOUNDS.position:.1f} m")
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.grid(alpha=0.25)
    return with_legend(figure)


def draw_voyage(voyage, margin, axes):
    plot_map(voyage.plan.scenario, axes)
    if margin:
        label = "Hull with its tube"
        plot_tube(voyage.plan.states, SHIP.half_keel, SHIP.radius + margin, axes, label)
    hulls = spaced_states(voyage.states, SHIP)
    plot_hulls(hulls, SHIP, axes, facecolor="white", edgecolor=ACTUAL, linewidth=0.7)
    axes.plot(*voyage.plan.states[:, :2].T, "--", color=NOMINAL, label="Nominal motion")
    axes.plot(*voyage.states[:, :2].T, color=ACTUAL, label="Ship in wind")
    axes.plot(*voyage.plan.scenario.start[:2], "ko", markersize=4, label="Start")
    axes.plot(*voyage.plan.scenario.goal[:2], "k*", markersize=8, label="Goal")


def draw_close_up(voyage, axes):
    """An inset of the last pose, with a cross where the hull is nearest to land."""
    x, y, heading = voyage.states[-1, :3]
    along = SHIP.half_keel * np.array([np.cos(heading), np.sin(heading)])
    keel = shapely.LineString(np.add((x, y), [-along, along]))
    land = shapely.union_all(land_shapes(voyage.plan.scenario))
    close = axes.inset_axes((0.66, 0.015, 0.325, 0.325))
    draw_voyage(voyage, 0.0, close)
    close.plot(*shapely.shortest_line(keel, land).coords[1], "kx", ms=8, mew=1.8, label="Contact")
    close.legend(handles=close.lines[-1:], loc="lower right", handletextpad=0, borderpad=0)
    west, south = x - CLOSE_UP / 2, y - CLOSE_UP / 2
    close.set(xlim=(west, west + CLOSE_UP), ylim=(south, south + CLOSE_UP), xticks=[], yticks=[])
    close.set(xlabel="", ylabel="")
    axes.add_patch(plt.Rectangle((west, south), CLOSE_UP, CLOSE_UP, fill=False, lw=0.8, zorder=3))


def motion_figure(bare, robust):
    figure, panels = plt.subplots(1, 2, figsize=(9.6, 5.4), sharey=True, layout="constrained")
    cases = ("(a) Without tubes", bare, 0.0), ("(b) With tubes", robust, BOUNDS.margin)
    for axes, (title, voyage, margin) in zip(panels, cases, strict=True):
        draw_voyage(voyage, margin, axes)
        axes.set_title(f"{title}: {voyage.outcome} after {len(voyage.winds) * SHIP.time_step:g} s")
        axes.label_outer()
        if voyage.outcome == "collided":
            draw_close_up(voyage, axes)
    return with_legend(figure, panels[1])


def errors_figure(voyage):
    labels, units = ("Position error (m)", "Heading error (°)"), np.array([1, 180 / np.pi])
    limits = units * (BOUNDS.position, BOUNDS.heading)
    figure = time_panels(labels, units * voyage.errors, "Error", limits, "Theorem 1's bound")
    figure.axes[0].set_ylim(bottom=0)
    return with_legend(figure)


def thrust_figure(voyage):
    limits = np.divide(SHIP.thrust_limits, 1e6)
    figure = time_panels(LOADS, voyage.thrusts / 1e6, "Applied", limits, "Limit")
    time = SHIP.time_step * np.arange(len(voyage.plan.thrusts))
    for axes, nominal in zip(figure.axes, voyage.plan.thrusts.T, strict=True):
        axes.plot(time, nominal / 1e6, color=NOMINAL, label="Nominal", zorder=1.9)
    return with_legend(figure)


def summary(voyages):
    outcomes = [voyage.outcome for voyage in voyages]
    counts = ", ".join(f"{outcomes.count(o)} {o}" for o in sorted(set(outcomes)))
    position, heading = np.abs(np.vstack([voyage.errors for voyage in voyages])).max(axis=0)
    thrust = np.abs(np.vstack([voyage.thrusts for voyage in voyages])).max(axis=0)
    shares = ", ".join(f"{share:.0%}" for share in thrust / SHIP.thrust_limits)
    errors = f"{position:.1f} m and {np.degrees(heading):.1f} degrees"
    return f"{counts}; errors up to {errors}; thrust up to {shares}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"), help="the folder to write")
    parser.add_argument("--seeds", type=int, default=100, help="how many winds to count over")
    options = parser.parse_args()
    if options.seeds < 1:
        parser.error(f"--seeds must be at least 1, not {options.seeds}")
    options.out.mkdir(parents=True, exist_ok=True)

    drawn = []
    for name, margin in (("Without tubes", 0.0), ("With tubes", BOUNDS.margin)):
        planner = Planner(exact=True, margin=margin)
        plan = planner.plan("paper")
        voyages = [sail(plan, seed) for seed in range(options.seeds)]
        drawn.append(voyages[0])
        print(f"{name}, a plan of {plan.cost:g} s")
        print(f"  gusty, seed 0 (drawn): {summary(voyages[:1])}")
        print(f"  gusty, seeds 0 to {options.seeds - 1}: {summary(voyages)}")
        print(f"  adversarial: {summary([sail(plan, 0, 'adversarial')])}")

    bare, robust = drawn
    with plt.rc_context(STYLE):
        figures = {
            "wind": wind_figure(robust),
            "primitives": primitives_figure(planner.library),
            "motion": motion_figure(bare, robust),
            "errors": errors_figure(robust),
            "thrust": thrust_figure(robust),
        }
        for name, figure in figures.items():
            figure.savefig(options.out / f"paper-{name}.png", dpi=150)
    print(f"Wrote {len(figures)} figures to {options.out}")


if __name__ == "__main__":
    main()

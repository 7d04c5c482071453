"""One episode step by step: as a table, and as a figure of its track and its time series."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from robust_planner.proof import plotting
from ship_env.arrays import Array, Floats
from ship_env.simulation.reward import safe_speed

from .comparison.episodes import EpisodeLog

_STATE = ("x_m", "y_m", "psi_rad", "u_m_per_s", "v_m_per_s", "r_rad_per_s")
_AXES = ("surge", "sway", "yaw")
_LOAD = ("surge_N", "sway_N", "yaw_Nm")
_ASKED, _WIND, _LIMIT = "#e69f00", "#8c8c8c", "#b2182b"
_LEGEND: dict[str, Any] = {"loc": "outside lower center", "frameon": False}


class VoyageLog:
    """Its `note` watches an episode that a `Runner` runs on this unwrapped env."""

    def __init__(self, env: Any) -> None:
        self._env = env
        self._records: list[Array] = []
        self._asked: list[Sequence[float]] = []
        self._traffic: list[Floats] = []
        self._returns: list[float] = []

    def note(self, log: EpisodeLog) -> None:
        record = self._env.bridge.situation.ships.copy()
        if self._records:  # The outermost safety filter knows what the policy asked for.
            asked = (each.asked_action for each in log.wrappers if hasattr(each, "asked_action"))
            self._asked.append(next(asked, record["action"][0]))
        self._records.append(record)
        self._returns.append(log.reward)
        self._traffic.append(self._env.traffic[:, :3])

    def columns(self) -> dict[str, Floats]:
        """A value for each instant. Those of the step that begins there are one fewer."""
        env, ship, records = self._env, self._env.ship, np.concatenate(self._records)
        steps, states, root = records[1:], records["state"], np.sqrt(ship.scale)
        clearance = np.maximum(records["gap"]["distance"] - ship.radius, 0.0)
        table = {"time_s": records["steps"] * ship.time_step}

        def add(pattern: str, names: Sequence[str], rows: Any) -> None:
            table.update(zip(map(pattern.format, names), np.transpose(rows), strict=True))

        add("{}", _STATE, states)
        if env.scenario.projection is not None:
            table["longitude_deg"], table["latitude_deg"] = env.scenario.to_lonlat(*states.T[:2])
        if env.imperfections:
            add("measured_{}", _STATE, records["measured"])
            add("thrust_{}", _LOAD, records["truth"]["thrust"])
        table["clearance_m"] = clearance
        if env.settings.constrained:
            safe = [safe_speed(each / ship.scale, ship.speed_limit / root) for each in clearance]
            table["safe_speed_m_per_s"] = root * np.array(safe)
        add("action_{}_share", _AXES, np.clip(self._asked, -1.0, 1.0))
        add("applied_{}_share", _AXES, steps["action"])
        add("wind_{}", _LOAD, steps["load"])
        table["reward"], table["cost"] = np.diff(self._returns), steps["hold"]["cost"]
        return table

    def save_table(self, path: Path) -> None:
        """As CSV. The last row has the final state, and no step."""
        table = self.columns()
        padded = ([*column.tolist(), ""][: len(self._records)] for column in table.values())
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([table, *zip(*padded, strict=True)])

    def figure(self, title: str) -> Figure:
        table, ship, budget = self.columns(), self._env.ship, self._env.cost_budget
        series = ["speed", "clearance", *_AXES, *(["cost"] if budget else [])]
        figure = Figure((13, 8), layout="constrained")
        figure.suptitle(title, parse_math=False)
        left, right = figure.subfigures(1, 2, squeeze=False)[0]
        self._draw_track(left.subplots(), np.column_stack([table[name] for name in _STATE]))
        left.legend(ncols=3, **_LEGEND)
        axes = dict(zip(series, right.subplots(len(series), sharex=True), strict=True))
        times, own = table["time_s"], {"color": plotting.PLAN_COLOUR, "lw": 1.2}
        limit = {"color": _LIMIT, "lw": 0.9, "ls": "--"}

        axes["speed"].plot(times, np.hypot(table["u_m_per_s"], table["v_m_per_s"]), **own)
        fastest = table.get("safe_speed_m_per_s", np.full(len(times), ship.speed_limit))
        axes["speed"].plot(
            times, fastest, label="Safe speed, budget" if budget else "Limit", **limit
        )
        axes["speed"].set(ylabel="Speed (m/s)", ylim=(0, None), xlim=(0, times[-1]))
        axes["clearance"].plot(times, table["clearance_m"], **own)
        axes["clearance"].set(ylabel="Clearance (m)", ylim=(0, None))
        for name, load, most in zip(_AXES, _LOAD, ship.thrust_scales, strict=True):
            asked, applied = table[f"action_{name}_share"], table[f"applied_{name}_share"]
            lines = {"Wind load": (table[f"wind_{load}"] / most, _WIND)}
            lines["Action applied"] = applied, plotting.PLAN_COLOUR
            if (changed := abs(asked - applied) > 1e-6).any():
                lines["Action asked for"] = np.where(changed, asked, np.nan), _ASKED
            for label, (shares, colour) in lines.items():
                axes[name].stairs(shares, times, baseline=None, color=colour, label=label)
            axes[name].update_datalim([(0, -1), (0, 1)])
            axes[name].set(ylabel=f"{name.title()} (share)")
        if budget:
            axes["cost"].plot(times, np.append(0, table["cost"].cumsum()), **own)
            axes["cost"].axhline(budget, **limit)
            axes["cost"].set(ylabel="Cost so far")
        axes[series[-1]].set(xlabel="Time (s)")
        pairs = (zip(*each.get_legend_handles_labels(), strict=True) for each in axes.values())
        handles = {label: handle for pair in pairs for handle, label in pair}
        right.legend(handles.values(), handles, ncols=2, **_LEGEND)
        right.align_ylabels()
        return figure

    def _draw_track(self, axes: Axes, states: Floats) -> None:
        scenario, ship, colour = self._env.scenario, self._env.ship, plotting.PLAN_COLOUR
        goal = np.array([scenario.goal])
        plotting.plot_map(scenario, axes)
        plotting.plot_hulls(goal, ship, axes, facecolor="none", edgecolor="black", ls=":")
        hulls = plotting.spaced_states(states, ship)
        plotting.plot_hulls(hulls, ship, axes, facecolor="white", edgecolor=colour, lw=0.7)
        poses = np.array(self._traffic).swapaxes(0, 1)
        plotting.plot_vessels(scenario.traffic, poses, states, ship, axes, "Vessel's track")
        axes.plot(*states[:, :2].T, color=colour, lw=1.2, label="Track")
        bows = hulls[:, :2].T + ship.half_keel * np.array([np.cos(hulls.T[2]), np.sin(hulls.T[2])])
        axes.plot(*bows, ".", color=colour, ms=4, label="Bow")
        axes.plot(*states[0, :2], "o", color="black", ms=4, label="Start")
        axes.plot(*goal[0, :2], "*", color="black", ms=8, label="Goal")
        seen = np.vstack([states[:, :2], goal[:, :2]])
        middle = (seen.min(axis=0) + seen.max(axis=0)) / 2
        reach = np.ptp(seen, axis=0).max() / 2 + 2 * ship.length
        xmin, ymin = np.maximum(middle - reach, scenario.bounds[:2])
        xmax, ymax = np.minimum(middle + reach, scenario.bounds[2:])
        axes.set(xlim=(xmin, xmax), ylim=(ymin, ymax))

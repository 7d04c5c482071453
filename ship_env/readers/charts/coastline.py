"""The sea, from coastlines that have land on their left, in pieces and in any order.

The pieces and the window's frame divide the window into faces. Each stretch of coast then says
that the face on its left is land, and the one on its right is sea.
"""

from collections.abc import Iterator

import numpy as np
import shapely

from ship_env.arrays import Array
from ship_env.errors import ScenarioError
from ship_env.readers.charts.geometry import edges_of, split
from ship_env.readers.charts.request import GIVE_WINDOW
from ship_env.readers.earth import METRES_PER_DEGREE, LonLatBox, show_position

# Our choices.
_GAP = 2 / METRES_PER_DEGREE  # Degrees. An end this near another, or the frame, is joined to it.
_HAIR = 1e-10  # Degrees from the coast at which each side is looked at.


class Coast:
    """Pieces of coastline in degrees. At its `ends`, (n, 2), it stops or runs against itself."""

    def __init__(self, lines: Array) -> None:
        lines = split(lines)[0]
        steps = np.unique(edges_of(lines), axis=0)  # Extracts that overlap share some pieces.
        places, index = np.unique(steps.reshape(-1, 2) @ (1, 1j), return_inverse=True)
        excess = np.bincount(index, np.tile([-1, 1], len(steps)))  # Arrivals less departures.
        loose, excess = places[excess != 0].view(float).reshape(-1, 2), excess[excess != 0]
        points, links = shapely.points(loose), []
        pairs = shapely.STRtree(points).query(points, "dwithin", 2 * _GAP).T
        for head, tail in pairs[np.argsort(shapely.distance(*points[pairs.T]), kind="stable")]:
            if excess[head] > 0 > excess[tail]:
                excess[[head, tail]] += (-1, 1)
                links.append(shapely.LineString(loose[[head, tail]]))
        self.lines = np.array([*lines, *links], object)
        self.ends, self._excess = loose[excess != 0], excess[excess != 0]

    def crosses(self, area: LonLatBox) -> bool:
        return bool(shapely.intersects(shapely.box(*area.grown(-0.01)), self.lines).any())

    def sea(self, area: LonLatBox) -> shapely.Geometry:
        """That of a window which the coast crosses."""
        frame = shapely.box(*area)
        lines = [*self.lines[shapely.intersects(frame, self.lines)], *self._exits(area)]
        edges = shapely.get_parts(shapely.union_all([*lines, frame.exterior]))
        faces = shapely.get_parts(shapely.polygonize(edges))
        faces = faces[shapely.contains(frame, shapely.point_on_surface(faces))]
        steps = edges_of(split(shapely.clip_by_rect(self.lines, *area))[0])
        middles, along = steps.mean(axis=1), steps[:, 1] - steps[:, 0]
        lengths = np.hypot(*along.T)
        leftwards = _HAIR * along[:, ::-1] * (-1, 1) / lengths[:, None]
        sides = shapely.points(np.vstack([middles + leftwards, middles - leftwards]))
        face, side = shapely.STRtree(sides).query(faces, "contains")
        is_right, step = np.divmod(side, len(steps))
        is_sea = np.bincount(face, (2 * is_right - 1) * lengths[step], len(faces)) > 0
        wrong = (is_sea[face] != is_right) * lengths[step]
        if wrong.sum() > 2 * _GAP:  # Less comes of joining two ends that overlap.
            raise ScenarioError(
                f"The coastline near {show_position(middles[step[wrong.argmax()]])} runs the wrong "
                "way, or crosses itself. Land must be on the left of every piece, and no piece may "
                "be missing."
            )
        return shapely.union_all(faces[is_sea])

    def is_at_sea(self, area: LonLatBox) -> bool | None:
        """Of a window that the coast does not cross: the side that it is on, where that shows."""
        if not (len(self.lines) and (whole := shapely.multilinestrings(self.lines)).length):
            return None
        link = shapely.shortest_line(shapely.Point(area.centre), whole)
        centre, nearest = shapely.get_coordinates(link)
        around = LonLatBox(*nearest, *nearest).grown(20)
        if any(around.holds(*end) for end in self.ends):
            return None
        spot = nearest + (centre - nearest) * min(_GAP / link.length, 1)
        return bool(shapely.contains_xy(self.sea(around), *spot))

    def _exits(self, area: LonLatBox) -> Iterator[shapely.Geometry]:
        """Lines that take the ends at the frame across it. Any other end inside is refused."""
        for end, excess in zip(self.ends, self._excess, strict=True):
            gaps = np.concatenate([end - area[:2], area[2:] - end])
            side = int(np.argmin(gaps))
            if gaps[side] > _GAP and abs(excess) > 1:
                raise ScenarioError(
                    f"Two pieces of coastline run against each other at {show_position(end)}. "
                    "Land must be on the left of every piece."
                )
            if gaps[side] > _GAP:
                raise ScenarioError(
                    f"The coastline ends at {show_position(end)}, inside the map {area}, so land "
                    f"cannot be told from sea. Add what is missing, or give a {GIVE_WINDOW} that "
                    "the coast crosses from edge to edge."
                )
            if gaps[side] > 0:
                outwards = np.array([(-1, 0), (0, -1), (1, 0), (0, 1)][side])
                yield shapely.LineString([end, end + 2 * _GAP * outwards])

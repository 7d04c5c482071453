"""The compiled check that a generator's drawing is a valid `Scenario`, before a ship sails in it.

A kernel can raise only a constant message, so none says which obstacle or vessel it means.
"""

import math

from ship_env.arrays import Array
from ship_env.errors import ScenarioError
from ship_env.kernels.compiled import formula, kernel
from ship_env.maps.generators.sheet import Sheet, survey
from ship_env.maps.geometry import EDGE_PIECES, Piece, on_land
from ship_env.maps.obstacles import MAX_COORDINATE

_BAD_TRACK = "must call add_vessel and then add_fix at least twice, with times that rise"


class MapFlaw(ScenarioError):
    def __str__(self) -> str:
        return f"The task's generator {self.args[0]}."


@formula
def _check_finite(values: Array | tuple[float, ...]) -> None:
    for value in values:
        if not abs(value) <= MAX_COORDINATE:
            raise MapFlaw("drew a number that is not finite, or is beyond 1e8")


@formula
def _joins(piece: Piece, following: Piece) -> bool:
    same = piece.owner == following.owner and following.radius == 0
    return bool(same and piece.bx == following.ax and piece.by == following.ay)


@formula
def _check_obstacles(pieces: Array) -> None:
    for piece in pieces:
        _check_finite((piece.ax, piece.ay, piece.bx, piece.by, piece.radius))
    end, obstacles, in_polygon = 0, 0, False
    while end < len(pieces):
        piece, end, has_third = pieces[end], end + 1, False
        is_ring, start, second = piece.radius == 0, (piece.ax, piece.ay), (piece.ax, piece.ay)
        if not (is_ring or (piece.radius > 0 and start == (piece.bx, piece.by))):
            raise MapFlaw("drew a circle whose radius is not above 0")
        while is_ring and end < len(pieces) and _joins(pieces[end - 1], pieces[end]):
            corner, end = (pieces[end].ax, pieces[end].ay), end + 1
            second = corner if second == start else second
            has_third |= corner != start and corner != second
        if is_ring and not (has_third and _joins(pieces[end - 1], piece)):
            raise MapFlaw(
                "drew a ring with fewer than 3 different corners, a ring without close_ring, or a "
                "circle of no radius. Draw a thin wall as a narrow rectangle"
            )
        if piece.owner == obstacles:
            obstacles, in_polygon = obstacles + 1, is_ring
        elif not (is_ring and in_polygon and piece.owner == obstacles - 1):
            raise MapFlaw("drew a hole that does not directly follow its polygon")


@formula
def _check_traffic(vessels: Array, fixes: Array) -> None:
    for fix in fixes:
        _check_finite((fix.time, fix.x, fix.y, fix.heading))
    end = 0
    for vessel in vessels:
        _check_finite((vessel.length, vessel.beam, vessel.deviation))
        if not (0 < vessel.beam <= vessel.length and vessel.deviation >= 0):
            raise MapFlaw("drew a vessel without 0 < beam <= length and deviation >= 0")
        if vessel.first_fix != end or not 2 <= vessel.fixes <= len(fixes) - end:
            raise MapFlaw(_BAD_TRACK)
        end += vessel.fixes
        for i in range(vessel.first_fix + 1, end):
            if fixes[i].time <= fixes[i - 1].time:
                raise MapFlaw(_BAD_TRACK)
            if abs(fixes[i].heading - fixes[i - 1].heading) > math.pi - 1e-9:
                raise MapFlaw(
                    "turns a vessel by π or more at once. Let headings run on with no jump"
                )
    if end != len(fixes):
        raise MapFlaw(_BAD_TRACK)


@kernel
def check_drawing(sheet: Sheet) -> None:
    """Raise `ScenarioError` for a flaw. The tree is built again, so that it holds every piece."""
    plot, bounds = sheet.plot, sheet.boxes[0]
    if not (
        EDGE_PIECES <= plot.pieces <= len(sheet.pieces)
        and 0 <= plot.fairways <= len(sheet.fairways)
        and 0 <= plot.vessels <= len(sheet.vessels)
        and 0 <= plot.fixes <= len(sheet.fixes)
    ):
        raise MapFlaw("drew more than its Generator has room for")
    if not (bounds.xmin == bounds.ymin == 0 and bounds.xmax > 0 and bounds.ymax > 0):
        raise MapFlaw("must end with finish(sheet, width, height), both above 0")
    _check_finite((bounds.xmax, bounds.ymax))
    _check_finite(plot.start)
    _check_finite(plot.goal)
    for fairway in sheet.fairways[: plot.fairways]:
        radius, to_go = min(fairway.radius, MAX_COORDINATE), 1.0 * fairway.distance
        _check_finite((fairway.ax, fairway.ay, fairway.bx, fairway.by, radius, to_go))
    _check_obstacles(sheet.pieces[EDGE_PIECES : plot.pieces])
    _check_traffic(sheet.vessels[: plot.vessels], sheet.fixes[: plot.fixes])
    if on_land(survey(sheet, bounds.xmax, bounds.ymax), plot.start[0], plot.start[1]):
        raise MapFlaw("put plot.start on land or off the map")

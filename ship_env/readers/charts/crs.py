"""From the coordinate reference system that a file states to longitude and latitude on WGS 84."""

import functools
import math
import warnings
from collections.abc import Sequence

import numpy as np
import pyproj
import shapely
from pyproj.transformer import AreaOfInterest, TransformerGroup

from ship_env.arrays import Array, Floats
from ship_env.errors import ScenarioError, show
from ship_env.readers.charts.request import GIVE_CRS
from ship_env.readers.earth import LonLatBox
from ship_env.readers.report import Question

WGS84 = "EPSG:4326"
_WGS84_RADIUS = 6_378_137.0  # m, at the equator.
# Our choices.
_LARGEST_SHIFT = 1500.0  # m between a datum and WGS 84.
_LONGEST_EDGE = 200.0  # m. A straight edge of a projection bends little in degrees over this.


@functools.lru_cache(16)  # It can take longer than reading a small chart.
def _to_wgs84(crs: pyproj.CRS) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(crs, WGS84, always_xy=True)


def inner_box(x: Floats, y: Floats) -> tuple[float, ...]:
    """The largest box inside a grid of points whose rows, from the south, may be bent."""
    return tuple(map(float, (x[:, 0].max(), y[0].max(), x[:, -1].min(), y[-1].min())))


class Crs:
    """A coordinate system, with x or the longitude first whatever order it declares. If it is
    `given`, the user named it, and so vouches for it where PROJ cannot."""

    def __init__(self, stated: str | int, given: bool = False) -> None:
        try:
            crs = pyproj.CRS.from_user_input(stated).to_2d()
            self._rough = _to_wgs84(crs)
        except (pyproj.exceptions.ProjError, UnicodeError):
            crs = None
        if crs is None or not (crs.is_geographic or crs.is_projected):
            raise ScenarioError(f"The crs {show(stated)} is unknown, or is no map's. {GIVE_CRS}")
        self._crs, self._stated, self._given = crs, stated, given
        self.name, self.is_projected = show(crs.name), crs.is_projected
        self._unit = crs.axis_info[0].unit_conversion_factor  # In metres or radians.
        self.in_degrees = crs.is_geographic and math.isclose(self._unit, math.radians(1))
        self.is_wgs84 = crs.equals(WGS84, ignore_axis_order=True)
        self._step: pyproj.Transformer | None = None

    def box(self, area: LonLatBox) -> tuple[float, ...]:
        """A box in its own coordinates that covers a window."""
        if self.is_wgs84:
            return area
        area = area.grown(_LARGEST_SHIFT)
        grid = np.meshgrid(np.linspace(*area[::2], 9), np.linspace(*area[1::2], 9))
        x, y = self._rough.transform(*grid, direction="INVERSE")
        if not np.isfinite([x, y]).all():
            raise ScenarioError(f"The window is beyond the reach of the crs {self.name}.")
        x = x + 360 * np.round((area.west - x) / 360) if self.in_degrees else x
        return tuple(map(float, (x.min(), y.min(), x.max(), y.max())))

    def within(self, box: Sequence[float]) -> LonLatBox:
        """The largest window inside a box of its own coordinates."""
        if self.is_wgs84:
            return LonLatBox(*box)
        x, y = np.meshgrid(np.linspace(box[0], box[2], 5), np.linspace(box[1], box[3], 5))
        lon, lat = self._points(np.column_stack([x.ravel(), y.ravel()])).T.reshape(2, 5, 5)
        return LonLatBox(*inner_box(lon, lat))

    def to_degrees(self, shapes: Array) -> Array:
        if self.is_wgs84 or shapely.is_empty(shapes).all():
            return shapes
        if self.is_projected:
            longest = np.maximum(_LONGEST_EDGE / self._unit, shapely.length(shapes) / 5000)
            shapes = shapely.segmentize(shapes, longest)
        return shapely.transform(shapes, self._points)

    def _points(self, points: Floats) -> Floats:
        self._step = self._step or self._best_step(*np.median(points, axis=0).tolist())
        degrees = self._finite(np.column_stack(self._step.transform(*points.T.tolist())))
        # PROJ keeps longitudes within ±180°, which would tear a shape across the antimeridian.
        near = points[:, 0] if self.in_degrees else degrees[0, 0]
        degrees[:, 0] += 360 * np.round((near - degrees[:, 0]) / 360)
        return degrees

    def _finite(self, degrees: Floats) -> Floats:
        if not np.isfinite(degrees).all():
            raise ScenarioError(f"Its coordinates do not fit the crs {self.name}. {GIVE_CRS}")
        return degrees

    def _best_step(self, x: float, y: float) -> pyproj.Transformer:
        """One transformation for the whole chart. Left to itself, PROJ picks one for each point,
        and takes an unknown datum for WGS 84 without a word."""
        lon, lat = self._finite(np.array(self._rough.transform(x, y))).tolist()
        lon = min(math.remainder(lon, 360), 179.999)  # To some versions, a point is in no area.
        here = self._steps(AreaOfInterest(lon, lat, lon + 0.001, lat + 0.001))
        steps, ellipsoid = here or self._steps(None), self._crs.ellipsoid
        if not steps and (not ellipsoid or abs(ellipsoid.semi_major_metre - _WGS84_RADIUS) > 0.5):
            raise ScenarioError(f"No way from the crs {self.name} to WGS 84 is known. {GIVE_CRS}")
        if not (here or self._given):
            doubt = "is not for the place where it lies" if steps else "names no known datum"
            cause = f"Its crs, {self.name}, {doubt}, so the map may be misplaced."
            answer = {"crs": " ".join(str(self._stated).split())}
            raise Question(f"{cause} Name the right one, or confirm this one.", answer)
        return steps[0] if steps else self._rough

    def _steps(self, place: AreaOfInterest | None) -> list[pyproj.Transformer]:
        with warnings.catch_warnings(action="ignore"):  # Of grids that are not installed.
            return TransformerGroup(
                self._crs, WGS84, always_xy=True, area_of_interest=place, allow_ballpark=False
            ).transformers

    def __str__(self) -> str:
        accuracy = self._step.accuracy if self._step else -1
        within = f" to within about {accuracy:g} m" if accuracy > 0 else ""
        return "WGS 84" if self.is_wgs84 else f"{self._crs.name}, transformed to WGS 84{within}"

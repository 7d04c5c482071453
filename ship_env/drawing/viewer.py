"""What the envs need to show an episode. pygame is loaded only when a frame is drawn."""

from typing import TYPE_CHECKING, Any

from ship_env.arrays import Array
from ship_env.drawing.marks import Overlay, Track
from ship_env.simulation.fleet import Fleet
from ship_env.simulation.settings import check_render_mode

if TYPE_CHECKING:
    from ship_env.drawing.frame import Painter
    from ship_env.drawing.window import Window


class Viewer:
    """Records trails, and draws frames as arrays (`rgb_array`) or in a window (`human`).

    Once the user closes the window it stays closed until `close`, and episodes run on unseen.
    """

    def __init__(self, mode: str, fps: int) -> None:
        self.mode, self.fps = mode, fps
        self._tracks: dict[int, Track] = {}
        self._painters: dict[int, Painter] = {}
        self._window: Window | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_painters": {}, "_window": None}

    def follow(self, fleet: Fleet, index: int, collision: bool = False) -> None:
        """Note where a ship is, after a reset or a step, and whether that step was a collision."""
        track = self._tracks.get(index)
        if track is None or track.episode != fleet.episode(index):
            track = self._tracks[index] = Track(fleet.episode(index))
        track.coordinates.extend(fleet.memory.ships["state"][index, :2].tolist())
        track.collision |= collision

    def draw(self, fleet: Fleet, index: int, overlay: Overlay | None) -> Array | None:
        """A uint8 frame of shape (640, 960, 3), or None where it goes to the window."""
        from ship_env.drawing.canvas import to_array
        from ship_env.drawing.frame import FRAME_SIZE, Painter
        from ship_env.drawing.window import Window

        if self.mode == "human":
            self._window = self._window or Window(FRAME_SIZE, self.fps)
            if not self._window.is_open():
                return None
        scenario, painter = fleet.scenario(index), self._painters.get(index)
        if painter is None or not painter.shows(scenario):
            painter = self._painters[index] = Painter(scenario, fleet.settings.ship)
        frame = painter.paint(fleet, index, self._tracks[index], overlay)
        if self._window is None:
            return to_array(frame)
        self._window.show(frame)
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
        self._window, self._painters = None, {}


class Viewed:
    """The render mode of the single and the vector env."""

    metadata: dict[str, Any]
    _viewer: Viewer | None = None  # Some Gymnasiums close an env whose arguments were refused.

    @property
    def render_mode(self) -> str | None:
        """None, "human" or "rgb_array". Assigning it takes effect at once."""
        return None if self._viewer is None else self._viewer.mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        check_render_mode(mode)
        if mode != self.render_mode:
            self._close_viewer()
            self._viewer = None if mode is None else Viewer(mode, self.metadata["render_fps"])
            self._catch_up()

    def _catch_up(self) -> None:
        """Tell a new viewer of the episodes that are running."""
        raise NotImplementedError

    def _close_viewer(self) -> None:
        if self._viewer is not None:
            self._viewer.close()

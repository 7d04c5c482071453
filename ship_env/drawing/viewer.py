"""What the envs need to show an episode. pygame is loaded only when a frame is drawn."""

from array import array
from typing import TYPE_CHECKING, Any

import numpy as np

from ship_env.arrays import Array
from ship_env.drawing.overlay import Overlay
from ship_env.simulation.batch_state import BatchState

if TYPE_CHECKING:
    from ship_env.drawing.frame import Painter
    from ship_env.drawing.window import Window


class Viewer:
    """Records trails, and draws frames as arrays (`rgb_array`) or in a window (`human`).

    Once the user closes the window it stays closed until `close`, and episodes run on unseen.
    """

    def __init__(self, mode: str, fps: int) -> None:
        self.mode, self.fps = mode, fps
        # For each ship, its episode, whether it has collided, and each x and y of its trail.
        self._trails: dict[int, tuple[int, bool, array[float]]] = {}
        self._painters: dict[int, Painter] = {}
        self._window: Window | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_painters": {}, "_window": None}

    def follow(self, batch: BatchState, collisions: Array | bool = False) -> None:
        """Note where each ship is, after a reset or a step, and whether it has collided."""
        ships = batch.memory.ships
        for index, collision in enumerate(np.broadcast_to(collisions, len(ships)).tolist()):
            episode, collided, trail = self._trails.get(index, (None, False, array("d")))
            if episode != batch.episode(index):
                collided, trail = False, array("d")
            trail.extend(ships["state"][index, :2].tolist())
            self._trails[index] = batch.episode(index), collided or collision, trail

    def draw(self, batch: BatchState, index: int, overlay: Overlay | None) -> Array | None:
        """A uint8 frame of shape (640, 960, 3), or None where it goes to the window."""
        from ship_env.drawing.canvas import to_array
        from ship_env.drawing.frame import FRAME_SIZE, Moment, Painter
        from ship_env.drawing.window import Window

        if self.mode == "human":
            self._window = self._window or Window(FRAME_SIZE, self.fps)
            if not self._window.is_open():
                return None
        scenario, painter = batch.scenario(index), self._painters.get(index)
        if painter is None or not painter.shows(scenario):
            painter = self._painters[index] = Painter(scenario, batch.settings.ship)
        _, collided, trail = self._trails[index]
        frame = painter.paint(Moment(batch, index, np.array(trail), collided), overlay)
        if self._window is None:
            return to_array(frame)
        self._window.show(frame)
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
        self._window, self._painters = None, {}

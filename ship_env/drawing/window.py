"""The window of `render_mode="human"`."""

import logging
import os
import weakref

from ship_env.drawing.canvas import Surface, hint, pygame

# All windows share one queue of events, so whichever reads it acts for the others too.
_WINDOWS: "weakref.WeakSet[Window]" = weakref.WeakSet()


class _Display:
    """Plain pygame's only window, with the methods of pygame-ce's `Window`. Envs share it."""

    def __init__(self, title: str, size: tuple[int, int]) -> None:
        self._title, self._size = title, size

    def get_surface(self) -> Surface:
        surface = pygame.display.get_surface()
        if surface is None or surface.get_size() != self._size:
            surface = pygame.display.set_mode(self._size)
            pygame.display.set_caption(self._title)
        return surface

    def flip(self) -> None:
        pygame.display.flip()

    def destroy(self) -> None:
        if all(window._window in (None, self) for window in _WINDOWS):
            pygame.display.quit()


class Window:
    """Shows frames at a steady rate, until the user closes it or presses Escape."""

    def __init__(self, size: tuple[int, int], fps: int) -> None:
        self._fps, self._clock = fps, pygame.time.Clock()
        self._window: pygame.Window | _Display | None = None
        # SDL would otherwise swallow SIGTERM.
        with hint("SDL_NO_SIGNAL_HANDLERS", "1"):
            pygame.display.init()
        unseen = pygame.display.get_driver() in ("offscreen", "dummy")
        if unseen and "SDL_VIDEODRIVER" not in os.environ:
            logging.getLogger(__name__).warning(
                "There is no display to open a window on. render_mode='rgb_array' needs none."
            )
            return
        self._window = getattr(pygame, "Window", _Display)("ShipWind", size)
        _WINDOWS.add(self)

    def is_open(self) -> bool:
        """Whether frames can still be seen, once the user's clicks and keys are taken in."""
        if not pygame.display.get_init():  # Another library has called pygame.quit().
            self._window = None
        if self._window is not None:
            for event in pygame.event.get():
                escape = event.type == pygame.KEYDOWN and event.key == pygame.K_ESCAPE
                if escape or event.type == pygame.WINDOWCLOSE:
                    for window in list(_WINDOWS):
                        if window._window is event.window or isinstance(window._window, _Display):
                            window.close()
        return self._window is not None

    def show(self, frame: Surface) -> None:
        assert self._window is not None
        self._window.get_surface().blit(frame, (0, 0))
        self._window.flip()
        self._clock.tick(self._fps)

    def close(self) -> None:
        if self._window is not None and pygame.display.get_init():
            self._window.destroy()
        self._window = None

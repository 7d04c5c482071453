"""Anti-aliased shapes and text on pygame surfaces. Nothing here needs a display.

It draws with pygame-ce or with plain pygame, since installing either replaces the other.
"""

import contextlib
import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

import matplotlib
import numpy as np
from numpy.typing import ArrayLike

from ship_env.arrays import Array, Floats
from ship_env.errors import BrokenInstall


@contextlib.contextmanager
def hint(name: str, value: str) -> Iterator[None]:
    """Give an environment variable a value inside the block, unless the user has set it."""
    absent = name not in os.environ
    os.environ.setdefault(name, value)
    try:
        yield
    finally:
        if absent:
            os.environ.pop(name, None)


# Without the first, pygame prints a banner. Without the second, it sets that one for good.
with hint("PYGAME_HIDE_SUPPORT_PROMPT", "1"), hint("SDL_VIDEO_X11_WMCLASS", "ShipWind"):
    try:
        import pygame
        import pygame.draw
        import pygame.font
    except (ImportError, AttributeError) as error:
        raise BrokenInstall(
            f"pygame cannot be loaded ({error}). The packages pygame and pygame-ce write to one "
            "folder, so changing either can break the other. Run: pip uninstall pygame pygame-ce, "
            "and then: pip install pygame-ce"
        ) from error

Colour: TypeAlias = tuple[int, int, int]
Surface: TypeAlias = pygame.Surface
OVERSAMPLING = 3
_FONT = Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf")  # pygame's lacks many letters.
_CIRCLE = np.exp(1j * np.linspace(0, math.tau, 49)).view(float).reshape(-1, 2)
_HALF_TURN = np.linspace(-math.pi / 2, math.pi / 2, 17)


class Viewport(NamedTuple):
    """A north-up picture of the world, by its top left corner in metres and its size in pixels."""

    west: float
    north: float
    pixels_per_metre: float
    size: tuple[int, int]

    def pixels(self, points: ArrayLike) -> Floats:
        shifted = np.subtract(points, (self.west, self.north))
        return np.multiply(shifted, (self.pixels_per_metre, -self.pixels_per_metre))

    def bounds(self, margin: float) -> tuple[float, float, float, float]:
        """xmin, ymin, xmax and ymax of what shows, and of `margin` pixels around it."""
        width, height, extra = (x / self.pixels_per_metre for x in (*self.size, margin))
        east, south = self.west + width, self.north - height
        return self.west - extra, south - extra, east + extra, self.north + extra

    def oversampled(self) -> "Viewport":
        size = (self.size[0] * OVERSAMPLING, self.size[1] * OVERSAMPLING)
        return Viewport(self.west, self.north, self.pixels_per_metre * OVERSAMPLING, size)


def placed(shape: ArrayLike, poses: ArrayLike) -> Floats:
    """Body-frame points (k, 2) in the world, at one pose or at each of n: (k, 2) or (n, k, 2)."""
    x, y, psi = np.asarray(poses).T[:3, ..., None]
    ahead, to_port = np.asarray(shape).T
    cos, sin = np.cos(psi), np.sin(psi)
    return np.stack([x + cos * ahead - sin * to_port, y + sin * ahead + cos * to_port], axis=-1)


def capsule(half_keel: float, radius: float) -> Floats:
    """The outline of all points within `radius` of a keel, in the body frame."""
    bow = np.column_stack([half_keel + radius * np.cos(_HALF_TURN), radius * np.sin(_HALF_TURN)])
    return np.concatenate([bow, -bow])


def spaced(points: Floats, step: float) -> Array:
    """Indices that thin a path to about one point in each `step`, and keep both its ends."""
    along = np.cumsum(np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1))
    return np.union1d(np.unique(along // step, return_index=True)[1], [len(points) - 1])


def fill(surface: Surface, pixels: Floats, colour: Colour) -> None:
    """Fill a small polygon, by way of a larger copy that is then shrunk."""
    corner = np.floor(pixels.min(axis=0))
    size = (np.ceil(pixels.max(axis=0)) - corner + 1).astype(int)
    if not surface.get_clip().colliderect(*corner.tolist(), *size.tolist()):
        return
    patch = pygame.Surface((size * OVERSAMPLING).tolist(), pygame.SRCALPHA)
    patch.fill((*colour, 0))
    pygame.draw.polygon(patch, colour, ((pixels - corner) * OVERSAMPLING).tolist())
    surface.blit(pygame.transform.smoothscale(patch, size.tolist()), corner.tolist())


def stroke(surface: Surface, pixels: Floats, colour: Colour, width: float = 1.0) -> None:
    """Draw a smooth path, as thin lines side by side."""
    if len(pixels) < 2:
        return
    tangent = np.gradient(pixels, axis=0)
    normal = tangent[:, ::-1] * (1, -1) / np.maximum(np.hypot(*tangent.T), 1e-9)[:, None]
    for offset in np.linspace(1 - width, width - 1, math.ceil(2 * width - 1)) / 2:
        # pygame's smooth lines count from the middle of a pixel, and its fills from the corner.
        pygame.draw.aalines(surface, colour, False, (pixels + offset * normal - 0.5).tolist())


def ring(surface: Surface, centre: Floats, radius: float, colour: Colour, width: float) -> None:
    stroke(surface, centre + radius * _CIRCLE, colour, width)


def dot(surface: Surface, centre: Floats, radius: int, colour: Colour) -> None:
    if hasattr(pygame.draw, "aacircle"):  # Only in pygame-ce.
        pygame.draw.aacircle(surface, colour, centre.tolist(), radius)
    else:
        fill(surface, centre + radius * _CIRCLE, colour)


def arrow(surface: Surface, tail: Floats, tip: Floats, colour: Colour, width: float) -> None:
    length = math.dist(tail, tip)
    head = min(3.5 * width, length)
    side = [(0, width / 2), (length - head, width / 2), (length - head, head / 2)]
    shape = [*side, (length, 0), *((x, -y) for x, y in reversed(side))]
    fill(surface, placed(shape, (*tail, math.atan2(*(tip - tail)[::-1]))), colour)


@functools.lru_cache(maxsize=2048)
def lettering(text: str, size: int, colour: Colour) -> Surface:
    # A font that is kept would die when any other library calls pygame.quit().
    pygame.font.init()
    printable = "".join(c if c.isprintable() else " " for c in text)
    return pygame.font.Font(_FONT, size).render(printable, True, colour)


def to_array(surface: Surface) -> Array:
    """A fresh uint8 array of shape (height, width, 3)."""
    frame = np.empty((surface.get_height(), surface.get_width(), 3), np.uint8)
    pygame.image.frombuffer(frame.data, surface.get_size(), "RGB").blit(surface, (0, 0))
    return frame

"""One face, followed from frame to frame."""

import math

from lipwise.features.video.crops import largest_change
from lipwise.features.video.face_networks import Mesh, fit_mesh
from lipwise.features.video.face_windows import Window, cut_grey
from lipwise.features.video.mouth_appearance import CROP, normalise
from lipwise.features.video.mouth_geometry import measure
from lipwise.units import Floats, Image, Seconds

# All set by hand. docs/measurements/lips.md has what skipping the mesh saves and costs.
_MOUTH_SIDE = 0.8  # of the pose's scale
_STEADYING: Seconds = 0.25  # the time constant of the crop's size and angle
_STILL = 0.3  # the mesh is skipped while no part of the normalised crop has changed by more...
_LONGEST_SKIP: Seconds = 0.19  # ...but not for longer than this
_MISPLACED = 0.08  # a mesh this far from its window is inexact, so it is fitted again
_SMALLEST = 12.0  # pixels across the eyes


def settle(image: Image, window: Window) -> tuple[Mesh, bool] | None:
    """The mesh of the face near `window`, if there is one, and whether it was far off."""
    moved = False
    for _ in range(3):
        mesh = fit_mesh(image, window)
        height, width = image.shape[:2]
        inside = 0 <= mesh.window.x < width and 0 <= mesh.window.y < height
        if not (mesh.presence > 0 and inside and 2 * _SMALLEST < mesh.window.side < 4 * max(width, height)):
            return None
        if window.offset(mesh.window) < _MISPLACED:
            break
        window, moved = mesh.window, True
    return mesh, moved


class FaceTrack:
    """The latest mesh, geometry and mouth crop of a face."""

    def __init__(self, image: Image, time: Seconds, mesh: Mesh) -> None:
        self._accept(image, time, mesh, None)

    def follow(self, image: Image, time: Seconds) -> bool:
        """Move on to the next frame. False if the face is gone."""
        self._cut_crop(image)
        elapsed = abs(time - self.fitted)
        if elapsed < _LONGEST_SKIP and largest_change(self.normalised, self._fitted_crop) < _STILL:
            return True
        found = settle(image, self.mesh.window)
        if found is None:
            return False
        mesh, moved = found
        self._accept(image, time, mesh, None if moved else 1 - math.exp(-elapsed / _STEADYING))
        return True

    def _accept(self, image: Image, time: Seconds, mesh: Mesh, share: float | None) -> None:
        """Take a new mesh; the crop's size and angle go `share` of the way to it, or all the way."""
        self.mesh, self.fitted = mesh, time
        self.pose, self.geometry = measure(mesh.points)
        side, angle = _MOUTH_SIDE * self.pose.scale, self.pose.roll
        if share is not None:
            old: Window = self.mouth
            turn = math.remainder(angle - old.angle, math.tau)
            # Jitter is smoothed, but real movement is followed at once.
            share = min(1.0, share + (abs(side / old.side - 1) / 0.08) ** 2 + (turn / 0.1) ** 2)
            side, angle = old.side + share * (side - old.side), old.angle + share * turn
        self.mouth: Window = Window(*self.pose.mouth, side, angle)
        self._cut_crop(image)
        self._fitted_crop: Floats = self.normalised

    def _cut_crop(self, image: Image) -> None:
        self.crop = cut_grey(image, self.mouth, CROP)
        self.normalised = normalise(self.crop)

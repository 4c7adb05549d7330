"""Boxes as seen from above, on a grid of pixels."""

from __future__ import annotations

import numpy as np

from multiexplore_ros.core.compiled import batch_kernel
from multiexplore_ros.core.vectors import Floats


class PlanView:
    """Images are indexed [x, y]. A box marks every pixel that it overlaps, and at least one."""

    def __init__(
        self, boxes: Floats, low: Floats, high: Floats, pixels: int | tuple[int, int]
    ) -> None:
        """`pixels` is their number along the longer side, or along each."""
        size = (high - low)[:2]
        self.low = low[:2]
        self.pixel = size / pixels if isinstance(pixels, tuple) else np.full(2, size.max() / pixels)
        self.shape = tuple(np.ceil(size / self.pixel - 1e-6).clip(1).astype(int).tolist())
        boxes = boxes[((boxes[:, 0, :2] <= high[:2]) & (boxes[:, 1, :2] >= low[:2])).all(axis=1)]
        first = np.floor((boxes[:, 0, :2] - self.low) / self.pixel + 1e-6)
        last = np.maximum(np.ceil((boxes[:, 1, :2] - self.low) / self.pixel - 1e-6), first + 1)
        self._rectangles = np.hstack([first, last]).clip(0, self.shape * 2).astype(np.int32)
        self._bottoms, self._tops = boxes[:, 0, 2], boxes[:, 1, 2]

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""
        far = self.low + self.pixel * self.shape
        return self.low[0], far[0], self.low[1], far[1]

    def cover(self, low: float, high: float) -> np.ndarray:
        """Where a box has a part between two heights."""
        return np.isfinite(self.lowest(low, high))

    def lowest(self, low: float = -np.inf, high: float = np.inf) -> Floats:
        """The lowest bottom of the boxes with a part between two heights; ∞ where there is none."""
        chosen = (self._bottoms <= high) & (self._tops >= low)
        image = np.full(self.shape, np.inf)
        _paint(image, self._rectangles[chosen], self._bottoms[chosen])
        return image


@batch_kernel
def _paint(image: Floats, rectangles: np.ndarray, values: Floats) -> None:
    for k in range(len(values)):
        for x in range(rectangles[k, 0], rectangles[k, 2]):
            for y in range(rectangles[k, 1], rectangles[k, 3]):
                image[x, y] = min(image[x, y], values[k])

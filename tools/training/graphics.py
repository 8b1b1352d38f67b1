"""Draws training images that resemble screenshots, charts and icons."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont

LETTERS = np.array(list("eeeeetttaaaooinnsshhrrdllcumwfgypbvk"))
MARKS = np.array(list("0123456789ABCDEFGHIMNPRST.,:()/-%"))
Choice = TypeVar("Choice")
Colour = tuple[int, ...]


class _Artist:
    def __init__(self, random: np.random.Generator, side: int, photos: Sequence[np.ndarray]) -> None:
        self.random, self.side, self.photos = random, side, photos
        dark = random.random() < 0.4
        tint = random.integers(0, 8, 3) * (random.random() < 0.5)
        self.papers = [
            self._shade(level if dark else 255 - level, tint) for level in random.integers(0, 50, 3)
        ]
        self.inks = [
            self._shade(255 - level if dark else level, tint) for level in random.integers(0, 100, 2)
        ]
        self.accents = [tuple(random.integers(0, 256, 3).tolist()) for _ in range(4)]
        self.crisp = random.random() < 0.2
        self.fonts = [ImageFont.load_default(int(size)) for size in random.integers(10, 40, 3)]
        self.image = Image.new("RGB", (side, side), self.papers[0])
        self.draw = ImageDraw.Draw(self.image)
        self.draw.fontmode = "1" if self.crisp else "L"

    @staticmethod
    def _shade(level: int, tint: np.ndarray) -> Colour:
        return tuple(np.clip(level + tint, 0, 255).tolist())

    def _pick(self, choices: Sequence[Choice]) -> Choice:
        return choices[self.random.integers(len(choices))]

    def _box(self, largest: int) -> tuple[int, int, int, int]:
        width, height = self.random.integers(12, largest, 2).tolist()
        left, top = self.random.integers(-20, self.side - 20, 2).tolist()
        return left, top, left + width, top + height

    def _smooth_mask(self, box: tuple[int, int, int, int], paint: Callable[..., None]) -> Image.Image:
        zoom = 1 if self.crisp else 4
        mask = Image.new("L", ((box[2] - box[0]) * zoom, (box[3] - box[1]) * zoom))
        paint(ImageDraw.Draw(mask), (0, 0, mask.width - 1, mask.height - 1), zoom)
        return mask.reduce(zoom)

    def panel(self) -> None:
        box, radius = self._box(self.side), int(self._pick([0, 0, 4, 8, 20]))
        mask = self._smooth_mask(
            box, lambda draw, area, zoom: draw.rounded_rectangle(area, radius * zoom, 255)
        )
        if not self.crisp and self.random.random() < 0.25:
            shadow = Image.new("L", self.image.size)
            shadow.paste(90, (box[0], box[1] + 3), mask)
            self.image.paste(
                (0, 0, 0), mask=shadow.filter(ImageFilter.GaussianBlur(self.random.uniform(2, 14)))
            )
        self.image.paste(self._pick(self.papers * 3 + self.accents), box[:2], mask)
        if self.random.random() < 0.3:
            self.draw.rounded_rectangle(box, radius, outline=self._pick(self.inks))

    def gradient(self) -> None:
        box = self._box(self.side)
        corners = np.array(
            [[self._pick(self.accents + self.papers) for _ in range(2)] for _ in range(2)], np.uint8
        )
        if self.random.random() < 0.5:
            corners[:, 1] = corners[:, 0]
        ramp = Image.fromarray(corners).resize((box[2] - box[0], box[3] - box[1]), Image.Resampling.BICUBIC)
        self.image.paste(ramp, box[:2])

    def text(self) -> None:
        left, top, right, bottom = self._box(self.side)
        font, ink = self._pick(self.fonts), self._pick(self.inks * 3 + self.accents)
        bold, drifts = int(self.random.random() < 0.15), self.random.random() < 0.5
        for y in range(top, bottom, int(font.size * 1.5)):
            x = float(left)
            while x < right:
                source = MARKS if self.random.random() < 0.15 else LETTERS
                word = "".join(self.random.choice(source, self.random.integers(1, 9))) + " "
                self.draw.text((x, y), word, ink, font, stroke_width=bold * 0.6)
                x += round(font.getlength(word)) + drifts * self.random.integers(4) / 4

    def icons(self) -> None:
        box, colour = self._box(48), self._pick(self.inks + self.accents)
        shape, stroke = self._pick(["ellipse", "rectangle"]), int(self.random.integers(1, 12))
        mask = self._smooth_mask(
            box, lambda draw, area, zoom: getattr(draw, shape)(area, outline=255, width=stroke * zoom)
        )
        across, down = self._pick([(60, 0), (0, 52)])
        for copy in range(self.random.integers(1, 7)):
            self.image.paste(colour, (box[0] + copy * across, box[1] + copy * down), mask)

    def curve(self) -> None:
        box, points = self._box(self.side), self.random.random((self.random.integers(2, 9), 2))
        points[:, 0].sort()
        mask = self._smooth_mask(
            box, lambda draw, area, zoom: draw.line((points * area[2:]).ravel().tolist(), 255, 2 * zoom)
        )
        self.image.paste(self._pick(self.accents), box[:2], mask)

    def photo(self) -> None:
        box = self._box(self.side // 2)
        picture = Image.fromarray(self._pick(self.photos)).resize((box[2] - box[0], box[3] - box[1]))
        self.image.paste(picture, box[:2])


def draw_graphic(random: np.random.Generator, photos: Sequence[np.ndarray], side: int = 512) -> np.ndarray:
    artist = _Artist(random, side, photos)
    for paint, most in [
        (artist.gradient, 2),
        (artist.panel, 9),
        (artist.photo, 2),
        (artist.curve, 4),
        (artist.icons, 5),
        (artist.text, 9),
    ]:
        for _ in range(random.integers(most)):
            paint()
    image = artist.image
    if artist.crisp and random.random() < 0.7:
        image = image.quantize(int(random.integers(8, 200)), dither=Image.Dither.FLOYDSTEINBERG).convert(
            "RGB"
        )
    elif random.random() < 0.1:
        image = image.resize((side, side), Image.Resampling.BICUBIC, (0, 0, side * 0.7, side * 0.7))
    return np.asarray(image)

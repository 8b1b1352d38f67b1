"""Draws the images in samples/. Run it from anywhere: python tools/make_samples.py [FOLDER]"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from cabaccli.bench.study.sources import procedural_image
from cabaccli.images import write_picture
from cabaccli.picture import Picture

SEED = 2
# The landscape is painted at three times its size and reduced, as a lens would.
OVERSAMPLING = 3
WIDTH, HEIGHT = 384 * OVERSAMPLING, 256 * OVERSAMPLING
Y, X = np.mgrid[:HEIGHT, :WIDTH].astype(float)
HORIZON = 470

Colour = tuple[float, float, float] | np.ndarray


def noise(
    rng: np.random.Generator, roughness: float, stretch: float = 1, shape=(HEIGHT, WIDTH)
) -> np.ndarray:
    """Fractal noise of unit deviation: amplitude falls as frequency to the power -`roughness`."""
    frequency = np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1]) * stretch)
    spectrum = np.fft.rfft2(rng.standard_normal(shape)) / (frequency + 2 / max(shape)) ** roughness
    field = np.fft.irfft2(spectrum, shape)
    return (field - field.mean()) / field.std()


def ramp(values: np.ndarray, low: float, high: float) -> np.ndarray:
    position = np.clip((values - low) / (high - low), 0, 1)
    return position * position * (3 - 2 * position)


def mix(under: Colour, over: Colour, cover: np.ndarray) -> np.ndarray:
    return np.asarray(under) + (np.asarray(over) - np.asarray(under)) * cover[..., None]


def lit(colour: Colour, light: np.ndarray) -> np.ndarray:
    return np.asarray(colour) * light[..., None]


def sunlight(height: np.ndarray) -> np.ndarray:
    """Lambert shading of a height field, lit from the upper left."""
    down, across = np.gradient(height)
    return np.clip((0.55 * across + 0.5 * down + 0.67) / np.sqrt(1 + across**2 + down**2), 0, 1)


def layer() -> tuple[Image.Image, ImageDraw.ImageDraw]:
    image = Image.new("RGBA", (WIDTH, HEIGHT))
    return image, ImageDraw.Draw(image)


def over(scene: np.ndarray, image: Image.Image, light: np.ndarray) -> np.ndarray:
    paint = np.asarray(image, float)
    return mix(scene, lit(paint[..., :3], light), paint[..., 3] / 255)


def sky(rng: np.random.Generator) -> np.ndarray:
    blue = mix((62, 116, 196), (196, 214, 230), np.clip(Y / HORIZON, 0, 1) ** 1.3)
    vapour = noise(rng, 1.9, stretch=2.2)
    shade = ramp(ndimage.gaussian_filter(np.roll(vapour, (14, 8), (0, 1)), 4), 0.3, 2.2)
    return mix(blue, mix((253, 251, 247), (172, 181, 200), shade), 0.95 * ramp(vapour, 0.05, 1.2))


def hills(scene: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    for top, swing, colour, haze in ((350, 34, (112, 116, 122), 0.6), (425, 17, (58, 88, 56), 0.3)):
        ridge = top + swing * noise(rng, 1.9)[0]
        slopes = lit(colour, 0.45 + 0.9 * sunlight(14 * np.abs(noise(rng, 1.9))))
        mist = haze + 0.2 * ramp(Y - ridge, 0, 140)
        scene = mix(scene, mix(slopes, (160, 182, 208), mist), ramp(Y - ridge, -1, 1))
    return scene


def meadow(scene: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    patches = noise(rng, 1.5, stretch=6)
    ground = lit(mix((84, 116, 44), (156, 158, 74), ramp(patches, -1.5, 2)), 1 + 0.07 * noise(rng, 0.6))
    scene = mix(scene, ground, ramp(Y - HORIZON - 10 * np.sin(X / 210), 0, 3))
    blades, draw = layer()
    for y in np.sort(rng.uniform(HORIZON + 25, HEIGHT - 1, 45000)):
        x, length = rng.uniform(0, WIDTH - 1), (y - HORIZON) / 11 * rng.uniform(0.4, 1.2)
        colour = tuple(int(value) for value in scene[int(y), int(x)] * rng.uniform(0.55, 1.35))
        tip = (x + length * rng.normal(0.15, 0.25), y - length)
        draw.line([(x, y), tip], colour, 1 + (y > 640))
        if rng.random() < 0.006:
            draw.circle(tip, length / 7, (214, 48, 36) if rng.random() < 0.5 else (244, 236, 200))
    scene = over(scene, blades, np.ones_like(X))
    tree_shadow = np.hypot((X - 300) / 210, (Y - 612) / 26) + 0.2 * noise(rng, 1.2, stretch=4)
    return lit(scene, 0.5 + 0.5 * ramp(tree_shadow, 0.7, 1.1))


def tree(scene: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    image, draw = layer()
    twigs = []

    def branch(start: np.ndarray, angle: float, length: float, level: int) -> None:
        end = start + length * np.array([np.sin(angle), -np.cos(angle)])
        draw.line([tuple(start), tuple(end)], (78, 62, 48), max(1, round(28 * 0.62**level)))
        if level >= 3:
            twigs.append(end)
        for turn in (-0.6, 0.05, 0.6) if level < 5 else ():
            if level < 2 or rng.random() < 0.8:
                branch(end, angle + turn + rng.normal(0, 0.2), length * rng.uniform(0.62, 0.84), level + 1)

    branch(np.array([215.0, 606.0]), 0.03, 150, 0)
    for twig in rng.permutation(twigs):
        exposure = np.clip(
            0.85 - (twig[0] - 215) / 900 - (twig[1] - 260) / 420 + rng.normal(0, 0.14), 0.3, 1.5
        )
        for offset in rng.normal(0, (14, 10), (70, 2)):
            light = exposure * rng.uniform(0.7, 1.25) * np.clip(1 - offset.sum() / 55, 0.4, 1.5)
            colour = tuple(int(value) for value in np.array([78 * light**1.3, 112 * light, 40 * light]) + 6)
            draw.regular_polygon((*(twig + offset), rng.uniform(2, 4.5)), 3, rng.uniform(0, 120), colour)
    return over(scene, image, 1 + 0.13 * noise(rng, 0.9, stretch=0.2))


def sign(scene: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    image, draw = layer()
    for x in (520, 720):
        draw.rectangle((x, 480, x + 16, 690), (122, 94, 64))
        draw.rectangle((x + 11, 480, x + 16, 690), (78, 58, 40))
    draw.rounded_rectangle((482, 452, 774, 600), 10, (232, 224, 200), (120, 34, 28), 6)
    lines = ((490, 42, "Lake Trail"), (536, 27, "Old Mill  2.5 km"), (570, 21, "Please close the gate"))
    for y, size, text in lines:
        draw.text((628, y), text, (38, 34, 32), ImageFont.load_default(size), "mm", stroke_width=size / 50)
    return over(scene, image.rotate(1.5, Image.Resampling.BICUBIC), 0.97 + 0.03 * noise(rng, 1.2, stretch=9))


def hand(scene: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A raised hand, for smooth skin tones: a height field of rounded, tapering limbs."""
    limbs = (  # from, to, and the radius at each
        ((1030, 800), (1000, 650), 60, 47),
        ((975, 615), (945, 530), 48, 36),
        ((1010, 620), (1018, 535), 46, 36),
        ((990, 600), (980, 520), 50, 38),
        ((968, 635), (895, 580), 40, 22),
        ((895, 580), (858, 528), 22, 17),
        ((932, 520), (898, 385), 21, 15),
        ((968, 505), (958, 352), 21, 15.5),
        ((1002, 510), (1015, 370), 20, 15),
        ((1034, 535), (1070, 428), 18, 13),
    )
    squared = np.zeros_like(X)
    for (x0, y0), (x1, y1), first, last in limbs:
        along = np.clip(
            ((X - x0) * (x1 - x0) + (Y - y0) * (y1 - y0)) / ((x1 - x0) ** 2 + (y1 - y0) ** 2), 0, 1
        )
        distance = np.hypot(X - x0 - along * (x1 - x0), Y - y0 - along * (y1 - y0))
        squared = np.maximum(squared, (first + along * (last - first)) ** 2 - distance**2)
    height = np.sqrt(squared)
    height = mix(height[..., None], ndimage.gaussian_filter(height, 9)[..., None], ramp(height, 12, 30))[
        ..., 0
    ]
    light = sunlight(0.8 * ndimage.gaussian_filter(height, 2) + 0.06 * noise(rng, 1.0, stretch=2))
    skin = mix((236, 186, 156), (226, 160, 138), ramp(noise(rng, 1.7), -1.5, 2))
    return mix(scene, mix((112, 62, 50), skin, np.clip(0.12 + 1.05 * light, 0, 1.08)), ramp(squared, 0, 40))


def landscape(rng: np.random.Generator) -> Image.Image:
    scene = sky(rng)
    for paint in (hills, meadow, tree, sign, hand):
        scene = paint(scene, rng)
    scene = ndimage.gaussian_filter(scene, (0.7, 0.7, 0))
    scene = scene.reshape(HEIGHT // OVERSAMPLING, OVERSAMPLING, -1, OVERSAMPLING, 3).mean(axis=(1, 3))
    scene += rng.normal(0, 1.0, (*scene.shape[:2], 1)) + rng.normal(0, 0.5, scene.shape)  # sensor noise
    return Image.fromarray(np.rint(scene).clip(0, 255).astype(np.uint8))


def diagram() -> Image.Image:
    """The codec's stages, in flat colours on a clear background."""
    image = Image.new("RGBA", (640, 320))
    draw = ImageDraw.Draw(image)
    ink, font = (36, 44, 60), ImageFont.load_default(28)
    boxes = (
        ("pixels", 20, 30, (255, 214, 140)),
        ("symbols", 240, 30, (180, 222, 170)),
        ("bins", 460, 30, (160, 204, 240)),
        ("contexts", 240, 200, (222, 190, 236, 160)),
        ("bits", 460, 200, (246, 170, 160)),
    )
    for text, x, y, colour in boxes:
        draw.rounded_rectangle((x, y, x + 159, y + 89), 14, colour, ink, 4)
        draw.text((x + 80, y + 45), text, ink, font, "mm")
    for start, end, turn in (((180, 75), (226, 75), 270), ((400, 75), (446, 75), 270),
                             ((400, 245), (446, 245), 270), ((540, 120), (540, 186), 180)):  # fmt: skip
        draw.line([start, end], ink, 4)
        draw.regular_polygon((*end, 13), 3, turn, ink)
    return image.reduce(2)


def terrain(rng: np.random.Generator) -> Picture:
    """An elevation map, which needs all of its 16 bits."""
    height = noise(rng, 2.1, shape=(96, 128))
    samples = np.rint((height - height.min()) / np.ptp(height) * 65535).astype(np.uint16)
    return Picture(samples[:, :, None], "grey", 65535)


def main(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    Image.fromarray(np.floor(procedural_image(0) + 0.5).astype(np.uint8)).save(folder / "procedural.png")
    photograph = landscape(np.random.default_rng(SEED))
    photograph.save(folder / "landscape.png")
    photograph.save(folder / "landscape.jpg", quality=90)
    diagram().save(folder / "diagram.png")
    with open(folder / "terrain16.png", "wb") as file:
        write_picture(terrain(np.random.default_rng(SEED)), file, "png")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parent.parent / "samples")

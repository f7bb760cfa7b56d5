"""Arrays as pictures that a page can hold without any other file."""

from __future__ import annotations

import base64

import cv2
import numpy as np

# Colours at equal distances from low to high, as (red, green, blue).
GREYS = ((0, 0, 0), (255, 255, 255))
RISING = ((45, 10, 90), (40, 100, 145), (40, 175, 125), (250, 230, 40))
DIVERGING = ((10, 50, 120), (110, 170, 215), (250, 250, 250), (235, 135, 105), (130, 10, 35))
Limits = tuple[float, float]
Colours = tuple[tuple[int, int, int], ...]

# No picture is shown with more pixels a side than this.
WIDEST = 1200


def data_address(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def png(values: np.ndarray, colours: Colours, limits: Limits) -> str:
    """A data address of the values in these colours. NaN is white."""
    if max(values.shape) > WIDEST:
        size = np.minimum(values.shape, WIDEST)[::-1].tolist()
        values = cv2.resize(values.astype(np.float32), size, interpolation=cv2.INTER_AREA)
    shares, stops = (values - limits[0]) / (limits[1] - limits[0]), np.linspace(0, 1, len(colours))
    planes = np.stack(
        [np.interp(shares, stops, levels) for levels in np.transpose(colours)[::-1]], axis=-1
    )
    pixels = np.nan_to_num(planes[..., 0] if colours is GREYS else planes, nan=255)
    return data_address("png", cv2.imencode(".png", pixels.astype(np.uint8))[1].tobytes())


def contrast_of(image: np.ndarray) -> Limits:
    """The grey values that are shown as black and as white."""
    finite = image[np.isfinite(image)].astype(float)
    low, high = np.percentile(finite, [0.5, 99.5]) if len(finite) else (0.0, 1.0)
    return low, high if high > low else low + max(1.0, abs(low))


def grey_png(image: np.ndarray, like: np.ndarray | None = None) -> str:
    """With the contrast that suits the image, or that suits `like`."""
    return png(image, GREYS, contrast_of(image if like is None else like))


def jpeg(image: np.ndarray, limits: Limits) -> str:
    """Of a grey image, or of red, green and blue. NaN is black."""
    shares = np.clip(np.nan_to_num((image - limits[0]) / (limits[1] - limits[0])), 0, 1)
    shares = np.atleast_3d(shares)[..., ::-1]
    encoded = cv2.imencode(".jpg", (255 * shares).astype(np.uint8), [cv2.IMWRITE_JPEG_QUALITY, 85])
    return data_address("jpeg", encoded[1].tobytes())

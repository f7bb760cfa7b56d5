"""Accidents of imaging. Each changes a series of bytes in place. The tests use them too."""

import cv2
import numpy as np
import scenes
from scipy import ndimage

MIDDLE = 50
GRAINY = [0, 20, 21, 40]


def padded(stack, rng):
    for section in stack:
        top, bottom, left, right = rng.integers(1, 25, 4)
        section[:top] = section[-bottom:] = section[:, :left] = section[:, -right:] = 0


def info_bar(stack, rng):
    stack[:, -30:] = 20
    for index, section in enumerate(stack):
        cv2.putText(section, f"1.5 kV  slice {index}", (5, len(section) - 9), 0, 0.55, 255)


def scale_bar(stack, rng):
    stack[:, -30:-22, 20:120] = 255


def brighter(stack, rng):
    stack[MIDDLE:] = scenes.to_bytes(0.6 * stack[MIDDLE:] + 70)


def out_of_focus(stack, rng):
    stack[MIDDLE:] = scenes.to_bytes(
        ndimage.gaussian_filter(stack[MIDDLE:].astype(float), (0, 1.2, 1.2))
    )


def grainy(stack, rng):
    noise = ndimage.gaussian_filter(rng.normal(size=stack[GRAINY].shape), (0, 0.6, 0.6))
    stack[GRAINY] = scenes.to_bytes(stack[GRAINY] + stack.std() * noise)


def curtained(stack, rng):
    stack[:] = scenes.to_bytes(
        stack + 30 * ndimage.gaussian_filter1d(rng.normal(size=stack.shape[2]), 1.5)
    )


def jittering(stack, rng):
    stack[:] = [np.roll(section, rng.integers(-3, 4, 2), (0, 1)) for section in stack]


def creeping(stack, rng):
    stack[:] = [np.roll(section, 2 * index, 0) for index, section in enumerate(stack)]


def drifting(stack, rng):
    stack[:] = [
        ndimage.shift(section, rng.uniform(-1.5, 1.5, 2), mode="reflect") for section in stack
    ]

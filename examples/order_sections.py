"""In which order were the sections cut? Here they are shuffled, and each is rotated."""

import numpy as np

import zmend

rng = np.random.default_rng(0)
stack = zmend.generate_tissue((24, 256, 256))[::2]
shuffle = rng.permutation(len(stack))
sections = [np.rot90(stack[index], rng.integers(4)) for index in shuffle]

result = zmend.order(sections)
print(result.verdict)
print("The true places of the sections, as ordered:", shuffle[result.order])

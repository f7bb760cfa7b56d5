"""How do labels and points follow a non-planar correction?"""

import numpy as np

import zmend

volume = zmend.generate_tissue((130, 256, 256))
z, _, x = np.ogrid[:60, :256, :256]
distance = (z - 30 - 6 * (x / 128 - 1)) / 3
planes = np.rint(2 * (z - 2 * distance * np.exp(-(distance**2) / 2)) + 4).astype(int)
stack = np.take_along_axis(volume, np.broadcast_to(planes, (60, 256, 256)), axis=0)

result = zmend.correct(stack, non_planar=True)
print(result.verdict)

labels = (stack < 100).astype(np.uint64)
moved = zmend.render(labels, result.map, interpolation="nearest")
print("Labels after the correction:", np.unique(moved[30]))

synapses = np.array([[28.0, 100, 20], [28.0, 100, 230]])
print("Points after the correction:", result.map.forward(synapses, stack.shape).round(1).tolist())

"""How do I mend a raw series, and bring its labels along?"""

import numpy as np

import zmend

rng = np.random.default_rng(0)
volume = zmend.generate_tissue((80, 200, 200))
corners = rng.integers(0, 9, (40, 2))
stack = np.array([volume[2 * k, y:, x:][:192, :192] for k, (y, x) in enumerate(corners)])
labels = (stack < 100).astype(np.uint16)
stack[25] = 0

result = zmend.mend(stack)
print(result.verdict)

moved = zmend.render(labels, result.map, interpolation="nearest")
print("Mended series:", result.corrected.shape, "Labels:", moved.shape)

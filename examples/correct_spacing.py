"""Are the sections evenly spaced? Here some are missing, and zmend says where."""

import numpy as np

import zmend

stack = zmend.generate_tissue((160, 128, 128))[::2]
stack = np.delete(stack, [30, 31], axis=0)

result = zmend.correct(stack, voxel_size=(16, 8, 8))
print(result.verdict)
print(f"The step after section 29 is {result.spacing[29]:.1f} ± {result.spacing_error[29]:.1f}")
print("The corrected series has the shape", np.asarray(result.corrected).shape)

"""The machinery of a run: inputs, threads, the cluster, checkpoints and the output folder."""

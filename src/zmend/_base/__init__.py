"""What has nothing to do with microscopy: the error type, threads, and how kernels are compiled."""

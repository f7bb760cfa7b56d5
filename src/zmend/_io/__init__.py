"""Files in and out. The numeric packages never import this one."""

"""The jar, and Java in this process. The shell, Python and Fiji all need them."""

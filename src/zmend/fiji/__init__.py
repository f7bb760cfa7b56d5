"""zmend in ImageJ and Fiji: the commands on a pyimagej gateway, and images both ways.

Java is touched only when one of these functions is called.
"""

from ._gateway import register, to_imageplus, to_series

__all__ = ["register", "to_imageplus", "to_series"]

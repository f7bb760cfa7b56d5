"""The stages that only `zmend mend` has, and how all that it found becomes one map."""

"""The order of sections: which pairs to measure, the shortest path, and how sure it is."""

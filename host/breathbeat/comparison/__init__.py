"""Sets segments, recordings or a group's two conditions side by side (Gilad et al. 2005)."""

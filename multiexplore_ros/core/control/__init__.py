"""Forces, the guard and the reference filter."""

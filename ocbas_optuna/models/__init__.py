"""Models: what the values say of the true means."""

"""What the data say, as pure functions of arrays whose last axis is the design."""

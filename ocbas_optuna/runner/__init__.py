"""The front end that runs the simulations too, here or on workers."""

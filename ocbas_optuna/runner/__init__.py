"""This front end runs the simulations too, here or on workers."""

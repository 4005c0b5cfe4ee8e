"""This package keeps things in files: the log, and the pickled form with its migrations."""

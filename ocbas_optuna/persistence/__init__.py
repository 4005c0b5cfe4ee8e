"""What is kept in files: tables, the log, and the pickled form with its migrations."""

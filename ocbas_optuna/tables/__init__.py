"""The front end for tables that users already have."""

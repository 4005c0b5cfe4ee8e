"""Kinds of files and of objects that hold a table. Each gives sheets."""

"""A goal fills one record, an `Answer`. The printout, the page and the plots only show it."""

"""Each kind of file or object that holds a table is turned into sheets here."""

"""Work on a table of items, such as series or pairs, that is done one step at a time for all."""

"""Which rows are analysed: the config's files, its edits and filters, and the joins."""

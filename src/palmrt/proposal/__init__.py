"""From files to a proposed reading of them, in which each fact is shown by a file or is asked."""

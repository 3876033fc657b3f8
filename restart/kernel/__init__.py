"""The compiled engine: machine code generated for one experiment."""

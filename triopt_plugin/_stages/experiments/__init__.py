"""Learning from experiments: rows in which some columns were acted on."""

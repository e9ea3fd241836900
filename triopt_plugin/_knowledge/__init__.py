"""Prior knowledge: as the user states it, and as masks over a table's columns."""

"""Reads tables, graphs and knowledge as people save them, and writes graphs."""

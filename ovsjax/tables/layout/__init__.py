"""Finding the main table of a text file or a workbook: its cells, its header and its last row."""

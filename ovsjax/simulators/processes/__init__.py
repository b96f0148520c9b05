"""Starting a program, capturing what it prints, and ending it with all its children."""

"""Files that are whole or absent, however they were saved."""

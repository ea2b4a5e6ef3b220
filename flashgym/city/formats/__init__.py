"""Reading and writing maps, with a module for each format."""

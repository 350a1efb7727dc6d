"""From a table's cells to ties and attributes, one module for each layout."""

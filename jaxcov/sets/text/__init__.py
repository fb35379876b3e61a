"""Text files: bytes become lines, lines become cells, and cells become a layout."""

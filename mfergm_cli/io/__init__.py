"""Users' network and attribute files."""

"""From ties as a file lists them to a network with a direction, modes and attributes."""

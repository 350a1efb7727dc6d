"""From YAML to a checked study, and the seeds of its random streams."""

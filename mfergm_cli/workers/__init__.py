"""Work done in other processes: pools of workers, and users' functions."""

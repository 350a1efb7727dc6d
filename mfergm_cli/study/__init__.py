"""Monte Carlo studies: their configs, their runner, their store and their measures."""

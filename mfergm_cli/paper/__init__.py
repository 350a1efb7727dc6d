"""The paper's computations as they were published, its meeting game and its bounds."""

"""How a run reports to whoever started it."""

import warnings


class Listener:
    """Silent, except for warnings. The command line draws a progress bar instead."""

    def begin(self, title: str, unit: str, done: int, total: int) -> None:
        pass

    def advance(self, count: int) -> None:
        pass

    def weigh(self, spent: float, left: float) -> None:
        """Where units differ in cost: the work done so far and the work left, in any one unit."""

    def restart_clock(self) -> None:
        """The time so far went on something else, such as compiling, and predicts nothing."""

    def end(self) -> None:
        pass

    def note(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)

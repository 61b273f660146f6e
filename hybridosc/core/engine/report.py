"""What a result says of the engine that made it."""

from attrs import frozen


@frozen
class EngineReport:
    """Which engine ran ("native", "python" or "scipy"), and why."""

    name: str
    reason: str

    def __str__(self) -> str:
        return f"{self.name} ({self.reason})"

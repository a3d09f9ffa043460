"""The papers' closed forms, a module per game. Each function takes a game: `scenario.game`."""

from epigames.theory import herd, myopic_protection, protection

__all__ = ["herd", "myopic_protection", "protection"]

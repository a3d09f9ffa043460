"""The published games, one to a file."""

from epigames.core.game import Game
from epigames.games.vaccination_testing import VaccinationTesting

GAMES: dict[str, type[Game]] = {game.name: game for game in (VaccinationTesting,)}

"""The games, one to a file."""

from epigames.games.community import Community
from epigames.games.distancing import Distancing
from epigames.games.herd import Herd
from epigames.games.migration import Migration
from epigames.games.myopic_protection import MyopicProtection
from epigames.games.protection import Protection
from epigames.games.vaccination_testing import VaccinationTesting
from epigames.model.game import Game

GAMES: dict[str, type[Game]] = {
    game.name: game
    for game in (
        VaccinationTesting,
        Migration,
        Protection,
        MyopicProtection,
        Herd,
        Distancing,
        Community,
    )
}

"""Each physics, by the name that jobs and results give it. No other module imports one."""

from riga_mpi.physics.acoustic import Acoustic
from riga_mpi.physics.base import Physics
from riga_mpi.physics.electromagnetic import Electromagnetic

PHYSICS: dict[str, Physics] = {physics.name: physics for physics in (Electromagnetic(), Acoustic())}

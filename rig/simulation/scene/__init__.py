"""What the simulated camera sees: subjects, LEDs, lens and sensor.

Nothing here calls the light model or the solvers of `reconstruction`, so a mistake there shows in a scan.
"""

from rig.simulation.scene.face import bronze_mask, face_mask
from rig.simulation.scene.figurine import figurine
from rig.simulation.scene.flaws import Flaws
from rig.simulation.scene.head import head
from rig.simulation.scene.lights import rig_leds
from rig.simulation.scene.materials import MATERIALS, MadeOf, Material
from rig.simulation.scene.pebble import pebble
from rig.simulation.scene.sensor import FULL_SENSOR, SMALL_SENSOR
from rig.simulation.scene.shells import shells
from rig.simulation.scene.sitter import Chair, Posture, fidgeting, settled, sitter
from rig.simulation.scene.solid import Solid
from rig.simulation.scene.studio import Studio
from rig.simulation.scene.subject import Group, Hits, Subject
from rig.simulation.scene.turntable import Slip, Standing, Turntable
from rig.simulation.scene.vase import vase

__all__ = [
    "FULL_SENSOR",
    "MATERIALS",
    "SMALL_SENSOR",
    "Chair",
    "Flaws",
    "Group",
    "Hits",
    "MadeOf",
    "Material",
    "Posture",
    "Slip",
    "Solid",
    "Standing",
    "Studio",
    "Subject",
    "Turntable",
    "bronze_mask",
    "face_mask",
    "fidgeting",
    "figurine",
    "head",
    "pebble",
    "rig_leds",
    "settled",
    "shells",
    "sitter",
    "vase",
]

"""A live rig as the true plant. Its libraries are imported only when one is used.

`stepper` reads and writes a `device` (`opcua` or `board`) at the times that `pace` gives, after `refusals` has checked
the run. `server` plays a rig on this computer.
"""

from .refusals import check_rig_job, check_scenario
from .stepper import OVERRUN, Rig, rig_columns

__all__ = ["OVERRUN", "Rig", "check_rig_job", "check_scenario", "rig_columns"]

"""A scenario's keys, turned into numbers for one plant and one seed."""

from .schedule import Schedule, limited_plant, make_schedule

__all__ = ["Schedule", "limited_plant", "make_schedule"]

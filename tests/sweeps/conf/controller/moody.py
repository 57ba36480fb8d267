"""A proportional controller for the tank that misbehaves on request."""

import multiprocessing
import os
import time
from pathlib import Path

KILL = 9


class Moody:
    def __init__(self, plant, gain=1.0, mood="calm", flag=""):
        self.gain, self.mood, self.flag = gain, mood, Path(flag)
        self.tuning = {"process": os.getpid(), "threads": os.environ.get("OPENBLAS_NUM_THREADS")}
        self.tuning["start"] = multiprocessing.get_start_method(allow_none=True)

    def begin(self, sample):
        if self.mood == "raises":
            raise ValueError("out of ideas")
        if self.mood == "prints":
            print("ΔU")
        if self.mood == "dies":
            os.kill(os.getpid(), KILL)
        if self.mood == "loses_worker" and not self.flag.exists():
            self.flag.touch()
            os.kill(os.getppid(), KILL)  # the worker that the launcher started for this job
            time.sleep(600)
        if self.mood == "loses_second_worker":
            self._lose_second_worker()
        if self.mood == "hangs":
            time.sleep(600)
        if self.mood == "waits" and not self.flag.exists():
            self.flag.with_suffix(".new").write_text(str(os.getpid()))
            self.flag.with_suffix(".new").rename(self.flag)
            time.sleep(600)

    def _lose_second_worker(self):
        """The launcher waits for its workers in order, and so does not notice."""
        second = max(int(path.name) for path in self.flag.parent.glob("out/.workers/.submitit/[0-9]*"))
        if int(os.environ["SUBMITIT_LOCAL_JOB_ID"]) == second and not self.flag.exists():
            self.flag.touch()
            os.kill(os.getppid(), KILL)
            time.sleep(600)
        while not self.flag.exists():
            time.sleep(0.05)

    def decide(self, sample):
        return 3 + self.gain * (sample.setpoint - sample.measured)

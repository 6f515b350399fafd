from simulators.clock import Clock


class ManualClock(Clock):
    def __init__(self):
        super().__init__()
        self.time_s = 0.0

    def now_s(self):
        return self.time_s

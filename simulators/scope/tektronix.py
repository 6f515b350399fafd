"""A Tektronix MDO3000, and a TBS1000."""

from functools import partial

from simulators.scope.instrument import SERIAL_NUMBER, Commands, Reply, ScopeSimulator, choice

_FIELDS = ("XINcr", "XZEro", "PT_Off", "YMUlt", "YOFf", "YZEro", "NR_Pt")
_COMMAND_ERROR = 32


class TektronixSimulator(ScopeSimulator):
    """It is found with headers on, sending text, and with a window of 1,000 points."""

    identity = f"TEKTRONIX,MDO3014,{SERIAL_NUMBER},CF:91.1CT FV:v1.24"
    _preamble = "WFMOutpre"

    def _start(self) -> Commands:
        self._has_headers, self._encoding, self._width = True, "ASC", 1
        self._first, self._last = 1, 1000
        self._stop_after, self._mode, self._averages = "RUNST", "SAM", 16
        return {
            "HEADer": self._setter("_has_headers", lambda text: text in ("1", "ON")),
            "*OPC?": self._when_complete,
            "*ESR?": lambda _: str(_COMMAND_ERROR if self._errors else 0),
            "ALLEv?": lambda _: self._all_events(),
            "ACQuire:STATE": self._set_state,
            "ACQuire:STATE?": lambda _: str(int(not self.acquisition.is_stopped)),
            "ACQuire:STOPAfter": self._setter("_stop_after", choice("RUNST", "SEQ")),
            "ACQuire:MODe": self._setter("_mode", choice("SAM", "AVE")),
            "ACQuire:NUMAVg": self._setter("_averages", int),
            "DATa:SOUrce": self._choose_source,
            "DATa:ENCdg": self._setter("_encoding", choice("ASC", "RIB")),
            "DATa:WIDth": self._setter("_width", lambda text: int(choice("1", "2")(text))),
            "DATa:STARt": self._setter("_first", lambda text: max(int(text), 1)),
            "DATa:STOP": self._setter("_last", int),
            "CURVe?": lambda _: self._curve(),
            **{f"{self._preamble}:{name}?": partial(self._field, name) for name in _FIELDS},
            **self._own_commands(),
        }

    def _own_commands(self) -> Commands:
        return {
            "TRIGger:A:MODe": lambda _: None,
            "HORizontal:RECOrdlength?": lambda _: str(self.picture.points),
            # For other clients than Backwall:
            "HORizontal:MAIn:UNIts?": lambda _: '"s"',
            "WFMOutpre:XUNit?": lambda _: '"s"',
            "WFMOutpre:YUNit?": lambda _: '"V"',
            "WFMOutpre:ENCdg?": lambda _: "ASCII" if self._encoding == "ASC" else "BINARY",
            "WFMOutpre:BN_Fmt?": lambda _: "RI",
            "WFMOutpre:BYT_Or?": lambda _: "MSB",
            "WFMOutpre:BYT_Nr?": lambda _: str(self._width),
        }

    def on_connect(self) -> None:
        """Replies that nobody read are still there for the next client."""
        self._unread = b""

    def _obey(self, line: str) -> Reply:
        reply = super()._obey(line)
        if self._has_headers and isinstance(reply, str) and not line.startswith("*"):
            return f":{line.upper().strip(':?')} {reply}"
        return reply

    def _when_complete(self, _: str) -> str:
        self._waits_for_shot = True
        return "1"

    def _all_events(self) -> str:
        events = ",".join(error.lstrip("-") for error in self._errors)
        self._errors.clear()
        return events or '0,"No events to report - queue empty"'

    def _set_state(self, argument: str) -> None:
        if argument in ("0", "OFF", "STOP"):
            self.acquisition.stop()
        elif self._stop_after == "SEQ":
            self.acquisition.single(self._averages if self._mode == "AVE" else 1)
        else:
            self.acquisition.run()

    def _has_waveform(self) -> bool:
        """Without one a query gets an error, and no reply."""
        if not self.source_is_on or not self.acquisition.has_record:
            self._errors.append('2244,"Source waveform is not active"')
            return False
        return True

    def _field(self, name: str, _: str) -> Reply:
        if not self._has_waveform():
            return None
        picture = self.picture
        ymult = picture.half_range_volts / 2 ** (8 * self._width - 1)
        pt_off = picture.points // 10
        first_s = 1e-6 * picture.delay_us + (self._first - 1) * picture.interval_s
        value = {
            "XINcr": picture.interval_s,
            "XZEro": first_s + pt_off * picture.interval_s + self._jitter_s(),
            "PT_Off": pt_off,
            "YMUlt": ymult,
            "YOFf": picture.offset_volts / ymult,
            "YZEro": 0.0,
            "NR_Pt": min(self._last, picture.points) - self._first + 1,
        }[name]
        return str(value) if isinstance(value, int) else f"{value:.8E}"

    def _curve(self) -> Reply:
        if not self._has_waveform():
            return None
        bits = 12 if self._mode == "AVE" and self._width == 2 else 8
        codes = self.acquisition.codes(bits)[self._first - 1 : self._last]
        whole = (codes * 2 ** (8 * self._width - bits)).astype(f">i{self._width}")
        if self._encoding == "ASC":
            return ",".join(map(str, whole))
        return self._transfer(whole, lambda data: b"#%d%d" % (len(str(len(data))), len(data)))


class TektronixTbsSimulator(TektronixSimulator):
    """It has the older name for the preamble, and no A trigger."""

    identity = f"TEKTRONIX,TBS 1052B,{SERIAL_NUMBER},CF:91.1CT FV:v4.06"
    _preamble = "WFMPre"

    def _start(self) -> Commands:
        self.picture.points = 2500
        return super()._start()

    def _own_commands(self) -> Commands:
        return {}

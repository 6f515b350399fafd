"""A pulser-receiver and a bench oscilloscope."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from acquire.config.devices import DetectorConfig
from acquire.devices.driver import Connection, DetectorDriver, Rig, sped_up
from drivers.findings import Finding
from drivers.scope import Scope, ScopeSettings
from drivers.scope.identity import find_identity
from drivers.scope.models import dialect_of
from simulators.scope import MODELS, Picture, ScopeSimulator


class ScopeConfig(DetectorConfig):
    basic = ("port", "frequency_mhz", "channel", "averages")

    channel: Annotated[int, Field(ge=1, le=8)] = 1
    """The scope's input that the receiver feeds. Set up the picture on the scope itself."""
    averages: Annotated[int, Field(ge=1, le=512)] = 1
    """Pulses in each trace."""

    def describe(self) -> str:
        averaged = f", mean of {self.averages} pulses" if self.averages > 1 else ""
        return f"{self.frequency_mhz:g} MHz, scope channel {self.channel}{averaged}"


class ScopeDriver(DetectorDriver[ScopeConfig]):
    title = "Oscilloscope (Rigol, Keysight, Tektronix, Siglent)"
    settings = ScopeConfig
    greeting = b"*IDN?\n"
    external_pulser = True
    asks_for_free_head = False

    def recognise(self, reply: bytes) -> str | None:
        identity = find_identity(reply)
        return identity.name if identity and dialect_of(identity) else None

    def create(self, settings: ScopeConfig, connection: Connection) -> Scope:
        for_scope = ScopeSettings(
            channel=settings.channel,
            averages=settings.averages,
            timeout_s=settings.timeout_s,
            record_timeout_s=sped_up(settings.timeout_s, connection.speed),
            speed=connection.speed,
        )
        return Scope(connection.open_link, for_scope, connection.abort)

    def check(self, device: Scope, settings: ScopeConfig) -> Iterator[Finding]:
        if device.info is None:
            return
        form = device.info.trace_format
        end_us = form.start_us + form.sample_count / form.sample_rate_mhz
        picture = (
            f"channel {settings.channel}: {form.start_us:.4g} to {end_us:.4g} µs "
            f"at {form.sample_rate_mhz:.4g} MS/s, {form.lowest:.3g} to {form.highest:.3g} V"
        )
        yield Finding("ok", "detector", picture)
        if settings.averages > 1:
            where = "in the scope" if device.averages_itself else "here, at one transfer each"
            yield Finding("info", "detector", f"{settings.averages} pulses are averaged {where}")

    def simulator(self, settings: ScopeConfig, rig: Rig) -> ScopeSimulator:
        scope = rig.settings.scope
        return MODELS[scope.model](
            lambda time_us: rig.signal(time_us, settings.frequency_mhz),
            rig.clock,
            Picture(**scope.model_dump(exclude={"model"})),
            faults=rig.faults,
            noise_volts=rig.settings.noise_counts / 256,
            transfer_s=rig.settings.transfer_s,
            seed=rig.seed,
        )

"""The fixed texts of a simulated Marlin printer."""

VERSION = "Marlin 2.1.2.7"

_ALWAYS = {"EEPROM", "VOLUMETRIC", "AUTOREPORT_TEMP", "PRINT_JOB", "SDCARD", "SD_WRITE"}
_ALWAYS |= {"THERMAL_PROTECTION", "ARCS"}
_OPTIONAL = {"AUTOREPORT_POS", "EMERGENCY_PARSER", "HOST_ACTION_COMMANDS"}
_CAPABILITIES = """
    SERIAL_XON_XOFF BINARY_FILE_TRANSFER EEPROM VOLUMETRIC AUTOREPORT_POS AUTOREPORT_TEMP PROGRESS
    PRINT_JOB AUTOLEVEL RUNOUT Z_PROBE LEVELING_DATA BUILD_PERCENT SOFTWARE_POWER TOGGLE_LIGHTS
    CASE_LIGHT_BRIGHTNESS EMERGENCY_PARSER HOST_ACTION_COMMANDS PROMPT_SUPPORT SDCARD MULTI_VOLUME
    REPEAT SD_WRITE AUTOREPORT_SD_STATUS LONG_FILENAME LFN_WRITE CUSTOM_FIRMWARE_UPLOAD EXTENDED_M20
    THERMAL_PROTECTION MOTION_MODES ARCS BABYSTEPPING CHAMBER_TEMPERATURE COOLER_TEMPERATURE
    MEATPACK CONFIG_EXPORT
"""

TEMPERATURES = "T:-15.00 /0.00 B:-15.00 /0.00 @:0 B@:0"  # there are no thermistors


def banner(cause: str) -> list[str]:
    return [
        *("start", cause, VERSION),
        "echo: Last Updated: 2026-01-22 | Author: (none, default config)",
        "echo: Compiled: simulated",
        "echo: Free Memory: 4096  PlannerBufferBytes: 1136",
        "echo:EEPROM version mismatch (EEPROM=? Marlin=V88)",
        "echo:Hardcoded Default Settings Loaded",
        "echo:No SD card",
    ]


def identity(options: bool, travel_mm: float) -> list[str]:
    present = _ALWAYS | _OPTIONAL if options else _ALWAYS
    lines = [
        f"FIRMWARE_NAME:{VERSION} (simulated) SOURCE_CODE_URL:github.com/MarlinFirmware/Marlin "
        "PROTOCOL_VERSION:1.0 MACHINE_TYPE:3D Printer EXTRUDER_COUNT:1 UUID:0",
        *(f"Cap:{name}:{int(name in present)}" for name in _CAPABILITIES.split()),
    ]
    if options:
        low, high = (",".join(f"{axis}:{mm:.2f}" for axis in "xyz") for mm in (0, travel_mm))
        box = f"{{min:{{{low}}},max:{{{high}}}}}"
        lines.append(f"area:{{full:{box},work:{box}}}")
    return lines


def settings(home_offset_mm: float) -> list[str]:
    """An Ender-3 Pro's."""
    listed = {
        "Linear Units": "G21 ; (mm)",
        "Temperature Units": "M149 C ; Units in Celsius",
        "Filament settings (Disabled)": "M200 S0 D1.75",
        "Steps per unit": "M92 X80.00 Y80.00 Z400.00 E93.00",
        "Max feedrates (units/s)": "M203 X500.00 Y500.00 Z5.00 E25.00",
        "Max Acceleration (units/s2)": "M201 X500.00 Y500.00 Z100.00 E5000.00",
        "Acceleration (units/s2) (P<print-accel> R<retract-accel> T<travel-accel>)": (
            "M204 P500.00 R500.00 T500.00"
        ),
        "Advanced (B<min_segment_time_us> S<min_feedrate> T<min_travel_feedrate> J<junc_dev>)": (
            "M205 B20000.00 S0.00 T0.00 J0.08"
        ),
        "Home offset": f"M206 X{home_offset_mm:.2f} Y{home_offset_mm:.2f} Z0.00",
        "Hotend PID": "M301 P21.73 I1.54 D76.55",
        "Retract (S<length> F<feedrate> Z<lift>)": "M207 S3.00 W13.00 F2700.00 Z0.00",
        "Recover (S<length> F<feedrate>)": "M208 S0.00 W0.00 F480.00",
        "Auto-Retract (S<enable>)": "M209 S0",
    }
    return [
        line for title, value in listed.items() for line in (f"echo:; {title}:", f"echo:  {value}")
    ]

"""A few runs of the fault campaign, which between them have every kind of fault."""

from concurrent.futures import ThreadPoolExecutor

from benchmarks.campaign.bench import Variant
from benchmarks.campaign.faults import FAULTS, is_possible
from benchmarks.fault_campaign import run_case

RUNS = {
    Variant("epoch", "grbl", homing=True, reboots=True): (
        "feed_hold lost_digit garbled_ok transfer_splice transfer_late pause kill dropped_link "
        "unhomed_origin flipped_bit"
    ),
    Variant("epoch", "marlin", homing=False, reboots=False): (
        "garbled_byte transfer_shift transfer_digit stale_trace stop_in_a_hold alarm garbage "
        "full_disk stop_now lost_log"
    ),
    Variant("scope", "grbl", homing=False, reboots=False, visa=True, in_g55=True): (
        "open_door transfer_short transfer_missing drop_in_a_hold table_astray turned_knob "
        "late_reply zeroed_page"
    ),
    Variant("scope", "marlin", homing=True, reboots=True, scope_model="keysight"): (
        "garbled_byte transfer_lost_bytes stale_trace reboot no_trigger kill_in_a_hold stop "
        "unwritable_out run_key power_cut"
    ),
}


def test_the_runs_leave_no_fault_out():
    assert set(" ".join(RUNS.values()).split()) == set(FAULTS)


def test_no_point_is_lost_or_misplaced_and_the_bench_ends_safe(tmp_path):
    def run(variant):
        faults = [fault for fault in RUNS[variant].split() if is_possible(fault, variant)]
        (folder := tmp_path / f"{variant.detector}-{variant.table}").mkdir()
        return faults, run_case(faults, 1, folder, variant)

    with ThreadPoolExecutor(len(RUNS)) as pool:  # they mostly wait
        for faults, outcome in pool.map(run, RUNS):
            assert (outcome.problems, outcome.struck) == ([], faults), outcome
            assert outcome.traces >= 12

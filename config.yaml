# Made by Backwall. Any key may be left out; the defaults are the paper's.

# For the report.
inspection:
  # The name or number of the part.
  part: ''
  operator: ''
  # The written procedure that the inspection follows, with its revision.
  procedure: ''
  probe_serial: ''
  couplant: ''
  reference_block: ''
  surface_condition: ''
  # If given, the report also states the wave speed in m/s.
  thickness_mm: null
  probe_diameter_mm: 22.0

# Where the part is. A shape is [x0, y0, x1, y1], or a list of corners [[x, y], ...].
part:
  # A rectangle [x0, y0, x1, y1] or a polygon [[x, y], …]. Points outside are not visited.
  outline_mm: null
  # Shapes that are neither visited nor judged, such as holes and fasteners.
  leave_out_mm: []
  # Shapes with a thickness of their own. Each is judged against itself.
  zones_mm: []

# Turns times into thickness and depth in mm.
calibration:
  # With it, thickness and depth are in mm. `backwall calibrate` finds it.
  velocity_m_s: null
  # The round trip that a wall of no thickness would show.
  zero_us: 0.0
  # What it was calibrated on, for the report.
  spots: []

# Your limits, for the decision to accept or reject the part. With none there is none.
acceptance:
  # The largest area that one indication may have.
  max_area_mm2: null
  # The greatest length that one indication may have.
  max_length_mm: null
  # The least distance between the outlines of two indications.
  min_spacing_mm: null
  # The least distance from an indication's outline to the edge of the part.
  min_edge_distance_mm: null
  # The least thickness of the wall. It needs `backwall calibrate`.
  min_thickness_mm: null

# The flaw detector or oscilloscope.
detector:
  # epoch, scope, or one that another package adds. The keys below depend on it.
  driver: epoch
  # sim, a serial port (COM3, /dev/ttyACM0), socket://HOST:PORT or a VISA resource.
  port: sim
  # For a serial port.
  baud: 115200
  # The longest wait for a reply.
  timeout_s: 5.0
  # The probe's frequency.
  frequency_mhz: 1.0
  # 100, 200, 300 or 400.
  pulser_volts: 400
  # Set it so that the first echo is tall but not clipped.
  gain_db: 40.0
  # The length of a trace, in whole µs. Raw data has 400 samples in each.
  range_us: 35
  # The start of a trace.
  delay_us: 0.0
  # pulse_echo or through_transmission. The model describes pulse_echo.
  mode: pulse_echo
  # null leaves the instrument's filter as it is.
  filter_index: null
  # raw, screen (495 points), or auto: raw unless the instrument refuses it.
  transfer: auto

# The XY table or 3D printer.
table:
  # grbl, marlin, or one that another package adds. The keys below depend on it.
  driver: grbl
  # sim, a serial port (COM3, /dev/ttyACM0), socket://HOST:PORT or a VISA resource.
  port: sim
  # For a serial port.
  baud: 115200
  # The longest wait for a reply, on top of the time that a move should take.
  timeout_s: 5.0
  # The speed of the moves.
  feed_mm_min: 1500.0
  # The pause between the end of a move and the measurement.
  settle_s: 0.05
  # Home before a scan, if the controller can. Else the origin is set by hand.
  homing: true
  # Where the work origin is once the table has homed, in machine mm.
  # null takes the controller's.
  origin_mm: null
  # How far from a point the table may say it is.
  # null is half the finest step, from 0.1 to 1.
  tolerance_mm: null

# The raster.
scan:
  # x0, y0, x1, y1 in the table's work coordinates, ends included.
  area_mm: [0.0, 0.0, 105.0, 95.0]
  step_mm: 5.0
  # serpentine, or one_way, which is slower but free of backlash.
  pattern: serpentine

# The probe's own ringing, recorded in the air and subtracted from every trace.
free_head:
  # A trace in raw counts, or an earlier scan file, to take it from.
  file: null
  # Else x, y of a place where the probe hangs in the air. With neither, you are asked.
  park_mm: null

# What makes a transfer faulty, and when to give up.
checks:
  # Transfers at one point before it is marked failed.
  max_attempts: 5
  # Reject traces with a jump, as the paper does.
  jumps: true
  # The largest step between samples, in counts. null derives it from the probe's frequency.
  jump_during_excitation: null
  jump_after_excitation: null
  # Reject a trace that is the same, sample for sample, as at the position before.
  repeats: true
  # Failed or silent points in a row at which the scan looks for a cause. 0 never looks.
  max_failures_in_row: 5
  # Tries to reopen a dropped link, after pauses that double from 0.5 s up to 30 s.
  reconnect_attempts: 5

# Going back to points that failed, have no echo, fit poorly or are unlike their neighbours.
retest:
  enabled: true
  # Two measurements agree if b and c are within these shares of each other.
  b_tolerance: 0.1
  c_tolerance: 0.003

# The fine rescan of suspect regions.
refine:
  enabled: true
  step_mm: 1.0
  # outline follows each flaw's edge. filled measures all of it, which takes far longer.
  mode: outline
  # The width of the band along an outline, or of the sound margin round a filled region.
  margin_mm: 2.0
  # A filled rescan also takes in points whose probability of being undamaged is below this.
  suspect_level: 0.05
  # The budget of fine points. Regions named below are measured in full regardless.
  max_points: 3000
  # Rectangles to rescan in any case, such as [[60, 10, 90, 40]].
  regions_mm: []

# The fit of damping b and wave speed c.
analysis:
  # excitation (the paper's), echo (echo to echo), or auto: the first that fits the data.
  source: auto
  # The sound wall's, to within 15%. Give it only if another echo is taken for the back wall.
  round_trip_us: null
  # The part of a trace to fit. null is all of it.
  window_us: null
  # Below this a fit is poor.
  min_r_squared: 0.75
  # global, or the paper's nelder_mead, which can end on the wrong period.
  optimiser: global
  # fast, or the paper's own route, which takes seconds for each point.
  solver: fast
  # The three frequencies of the damage test. null takes the first echo's strongest bins.
  feature_mhz: null
  # For the excitation source.
  excitation:
    # T_ex. The wide jump limit applies until then.
    end_us: 11.8
    # The excitation is taken as unknown until then, or for as long as it is clipped.
    overflow_us: 4.0
    lowpass_mhz: 6.5
    # The prior and the bounds of the fit, in 1/µs.
    b_bounds: [0.05, 0.6]
    # In plate thicknesses per µs.
    c_bounds: [0.2, 0.25]
  # For the echo source.
  echo:
    # null derives each of these from the data.
    lowpass_mhz: null
    b_bounds: null
    c_bounds: null

# The Bayesian damage test.
damage:
  # A point is damaged if its probability of being undamaged is below this.
  level: 0.01
  # quadrature, or metropolis, which is slower and noisier.
  posterior: quadrature
  # What sound material looks like.
  reference:
    # A rectangle of sound material. null finds the sound region by itself.
    area_mm: null
    # Another scan file to take the reference from. Its plate must be of the same thickness.
    scan: null
    # Engineering limits, in place of the quantiles of the reference.
    b_max: null
    c_min: null
    quantile: 0.99
    min_points: 20
    # There is no verdict if the reference scatters too much to show damage as large as this.
    must_detect_c_drop: 0.03
    must_detect_b_factor: 2.0
  # Metropolis-Hastings.
  chain:
    # adaptive, or the paper's fixed proposals.
    schedule: adaptive
    samples: 1000
    burn_in: 100
    seed: 0

# Time gates, such as [{name: wall, start_us: 12, end_us: 20}].
# With `follows: NAME` the times count from the echo in that earlier gate.
# An echo below `threshold` (0.05 of full scale) has a height but no time.
gates: []

# For a port that is `sim`, and for `backwall simulate`.
simulator:
  # How much faster than real time the simulators run.
  speed: 5000.0
  seed: 0
  noise_counts: 1.5
  # The share of transfers that go wrong.
  fault_rate: 0.03
  faults: [splice, shift, digit, lost_bytes, short, late, missing]
  # The time that one trace takes to arrive. It is a guess.
  transfer_s: 0.25
  # false makes a detector that offers only its screen.
  raw_data: true
  # grbl or grblhal.
  dialect: grbl
  # Whether the table has homing switches.
  homing: true
  # A measured trace, with its time column, to play in place of the plate.
  trace_file: null
  scope:
    # rigol, rigol_dho, keysight, tektronix, tektronix_tbs, siglent_xe or siglent_hd.
    model: rigol
    # The one that is on.
    channel: 1
    # At 0.2 the echoes are as tall as on the EPOCH at 40 dB.
    volts_per_div: 0.2
    # The start of the record.
    delay_us: 0.0
    range_us: 35.0
    # A tektronix_tbs always has 2,500.
    points: 7000
  plate:
    # true obeys the paper's model: a point probe, and only the keys down to `impacts`.
    ideal: false
    # From the origin. null carries the whole probe over 105 × 95 mm, with air beyond.
    size_mm: null
    b: 0.12
    c: 0.224
    # Natural scatter as the probe sees it, as a relative standard deviation.
    b_scatter: 0.04
    c_scatter: 0.003
    # [] is a sound plate. Within `delamination_radius_mm` there is no back wall.
    # The radius is what the probe sees, or with `as_seen: false` that of the damage itself.
    impacts:
      - x_mm: 75.0
        y_mm: 25.0
        radius_mm: 12.0
        c_drop: 0.06
        b_factor: 2.5
        delamination_radius_mm: 0.0
        as_seen: false
    # Such as [{x_mm: 25, y_mm: 75, diameter_mm: 14, depth: 0.4}], the depth a share of the wall.
    # null is that one as long as `impacts` is left as it is, and otherwise none.
    delaminations: null
    # Such as [{x_mm: 30, y_mm: 30, diameter_mm: 25, loss: 0.1}].
    wall_losses: []
    # Steps in thickness, such as [{x_mm: 50, heading_deg: 0, change: 0.08}].
    ply_drops: []
    # Such as [{x_mm: 50, y_mm: 60, diameter_mm: 8}].
    dry_spots: []
    # The diameter that the probe averages over.
    probe_mm: 22.0
    # How much less sensitive the probe is at its rim than at its centre.
    beam_taper: 0.5
    # Slow changes of thickness, as a relative standard deviation.
    wander: 0.005
    # The change of thickness from edge to edge, in x and in y.
    wedge: [0.02, 0.0]
    # From point to point, as a relative standard deviation.
    coupling_scatter: 0.03
    # The share of the loss that grows in proportion to frequency.
    loss_slope: 1.0
    # Backscatter near the surface, as a share of the pulse's height.
    grain: 0.005
    # A delamination reflects 1. With 0 there is no back-wall echo.
    back_wall_reflection: 1.0
    # A water path and a short pulse, in place of contact.
    immersion:
      enabled: false
      # When the front wall's echo arrives, mid-plate.
      water_us: 15.0
      # How much later it arrives at the far edge than at the near one, in x and in y.
      tilt_us: [1.5, 0.0]
      # Of the pulse, as a share of its frequency.
      bandwidth: 0.6

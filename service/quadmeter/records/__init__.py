"""Real shots, from files, uploads and devices alike. `pipeline.recorded` takes them through these steps, in order.

| Step | Modules |
|---|---|
| Hold the shots | `record` |
| Leave out rows that hold no measurement | `cleaning` |
| Turn volts into quadratures | `reference`, `calibration` |
| Look for faults of the bench | `checks`, on `mode_statistics`, `extremes` and `uncertainty` |
| Find the digitiser's step, hum and drift | `digitiser` and `hum`, on `stretches`; `drift` |
| Weigh and tally | `weights`: a plan's in `planned`, or found from the angles in `fixed` and `swept` |
| Find what the bench adds to the error | `correlation`, `calibration_errors`, `shifts` |
"""

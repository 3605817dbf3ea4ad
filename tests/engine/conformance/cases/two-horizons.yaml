plant: armax
duration: 1600
fault: component:a2
options: {size: -0.9}
learn: calibrate
monitor:
  residuals:
    drift: {kind: recursive-estimate, gives: coefficient-change, forgetting: 0.98}
  detectors:
    symptoms: {kind: two-horizons, forgetting: 0.97, threshold: 0.35}
    band: {kind: mean-band}

"""The linear plant of the benchmarks: two masses on springs, one force, both positions measured."""

import numpy as np

PERIOD = 0.1
A = np.array([[1, 0.1, 0, 0], [-0.2, 0.9, 0.1, 0], [0, 0, 1, 0.1], [0.1, 0, -0.1, 0.9]])
B = np.array([[0], [0.1], [0], [0]])
C = np.array([[1.0, 0, 0, 0], [0, 0, 1, 0]])
PROCESS_NOISE, SENSOR_NOISE = 0.002, 0.05
Q, R = PROCESS_NOISE**2 * np.eye(4), SENSOR_NOISE**2 * np.eye(2)

THRESHOLD = 60.0  # on the squared, whitened innovation: noise reaches it once in 1e13 samples
SPIKE = 2.0  # on y1, which alone goes beyond LIMIT
LIMIT = 1.2

MONITOR = f"""
format: 1
period: {PERIOD}
signals:
  u: {{role: input}}
  y1: {{role: output, noise: {SENSOR_NOISE}}}
  y2: {{role: output, noise: {SENSOR_NOISE}}}
model:
  kind: state-space
  time: discrete
  A: {A.tolist()}
  B: {B.tolist()}
  C: {C.tolist()}
  process_noise: {[PROCESS_NOISE] * 4}
residuals:
  innovation: {{kind: kalman}}
detectors:
  energy: {{kind: chi-square, window: 1, threshold: {THRESHOLD}}}
"""


def simulate(rows, streams=1, seed=0):
    """Return t, u, y1 and y2 to six decimals, each of shape (streams, rows)."""
    random = np.random.default_rng(seed)
    u, y = random.normal(0, 0.3, (streams, rows)), np.empty((2, streams, rows))
    x = np.zeros((4, streams))
    for row in range(rows):
        y[:, :, row] = C @ x + random.normal(0, SENSOR_NOISE, (2, streams))
        x = A @ x + B * u[:, row] + random.normal(0, PROCESS_NOISE, x.shape)
    t = np.tile(PERIOD * np.arange(rows), (streams, 1))
    return {"t": t.round(6), "u": u.round(6), "y1": y[0].round(6), "y2": y[1].round(6)}


def filterpy_filter():
    from filterpy.kalman import KalmanFilter  # not at the top: the bare subscriber loads this file

    kalman = KalmanFilter(dim_x=4, dim_z=2, dim_u=1)
    kalman.F, kalman.B, kalman.H, kalman.Q, kalman.R = A, B, C, Q, R
    return kalman

// States and whole requests to start from.

const circuit = (name, ...gates) => ({
  kind: "blackbird",
  source: [`name ${name}`, "version 1.0", ...gates].join("\n"),
});

export const STATES = {
  Vacuum: { state: circuit("vacuum", "Vacuum() | 0") },
  Coherent: { state: circuit("coherent", "Coherent(1.5, 0.0) | 0") },
  Squeezed: { state: circuit("squeezed", "Sgate(0.8, 0.0) | 0") },
  Thermal: { state: circuit("thermal", "Thermal(0.5) | 0") },
  "Two-mode squeezed": { state: circuit("tmsv", "S2gate(1.0, 0.0) | [0, 1]") },
  "Mean and covariance": {
    state: {
      kind: "gaussian",
      mean: [0, 0],
      cov: [
        [4, 0],
        [0, 0.25],
      ],
    },
  },
  "Even cat": { state: circuit("cat", "Catstate(1.5, 0.0, 0) | 0") },
  "Two photons on a beam splitter": {
    state: circuit("hom", "Fock(1) | 0", "Fock(1) | 1", "BSgate(pi/4, 0.0) | [0, 1]"),
  },
  "Entangled qubits": { state: { kind: "ket", amplitudes: [0.6, 0, 0, 0.8] }, dims: [2, 2] },
  Qutrit: { state: { kind: "ket", amplitudes: [0.6, 0, 0.8] }, dims: [3] },
};

const named = (observables) => new Map(Object.entries(observables));

export const EXAMPLES = {
  "Gaussian light": {
    "Entanglement of two-mode squeezing": {
      observables: named({ epr: "(x0 - x1)^2 + (p0 + p1)^2", photons: "n0" }),
      ...STATES["Two-mode squeezed"],
      noise: { efficiency: 0.9 },
      cutoff: { bound: 10 },
      precision: 0.001,
    },
    "Squeezing through a noisy detector": {
      observables: named({ narrow: "x0^2", wide: "p0^2" }),
      ...STATES.Squeezed,
      noise: { efficiency: 0.8, sigma: 0.2 },
      cutoff: { sigmas: 3, policy: "clip" },
      precision: 0.005,
    },
    "Nullifiers of a cluster state": {
      observables: named({ left: "(p0 - x1)^2", middle: "(p1 - x0 - x2)^2", right: "(p2 - x1)^2" }),
      state: circuit(
        "cluster",
        ...[0, 1, 2].map((mode) => `Sgate(-1.0, 0.0) | ${mode}`),
        "CZgate(1.0) | [0, 1]",
        "CZgate(1.0) | [1, 2]",
      ),
      precision: 0.0002,
    },
  },
  "Non-Gaussian light": {
    "Photons in a cat state": { observables: named({ photons: "n0" }), ...STATES["Even cat"], precision: 0.002 },
    "Hong-Ou-Mandel dip": {
      observables: named({ coincidences: "n0 n1" }),
      ...STATES["Two photons on a beam splitter"],
      precision: 0.01,
    },
  },
  Qudits: {
    "CHSH value of two qubits": {
      observables: named({ chsh: "sqrt(2) (Z0 Z1 + X0 X1)" }),
      ...STATES["Entangled qubits"],
      precision: 0.001,
    },
    "An oscillator on three levels": {
      observables: named({ energy: "n0 + 0.1 x0^4", coherence: "GS0(0,2)" }),
      ...STATES.Qutrit,
      precision: 0.002,
    },
  },
};

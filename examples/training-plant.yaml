# The simulated truth behind training-fleet.yaml. The units are MW, °C and Gbit/s.
limits:
  supply-contract: {per_mw: {albany: 1.12, buffalo: 1.08, syracuse: 1.2}, offset: 1, noise: 0.25}
  buffalo-chiller: {per_mw: {buffalo: 1.1}, offset: 8.5, noise: 0.2}
  storage-fabric:  {per_mw: {albany: 24, syracuse: 26}, offset: 40, noise: 5}

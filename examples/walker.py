"""The paper's walker, from its equations to its cycle, multipliers, phase response, locking range and slip laws."""

import hybridosc as ho
from hybridosc_walkers import AnkleTorque

cycle = ho.Shooting().run(ho.load_model("compass_walker"))
prc = ho.AdjointPRC().run(cycle)
coupling = ho.Averaging(AnkleTorque()).run(prc)

print(cycle, ho.LinearStability().run(cycle), prc, coupling, ho.SlipScaling().run(coupling), sep="\n")
(strike,) = cycle.switch_phases
print("Z just before heel strike:", prc(strike, side="before").round(8))
print("Z just after heel strike: ", prc(strike).round(8))

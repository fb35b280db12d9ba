"""Hard against soft fronthaul transfer on ray-traced channels, as the fronthaul grows."""

import hybridprec as hp

problem = hp.load_problem("munich")
print("fronthaul   hard   soft  (bit/symbol)")
for fronthaul in (5, 20, 60):
    net = problem.build(fronthaul=fronthaul)
    hard, soft = (hp.solve(net, transfer=transfer, method="joint", starts=1) for transfer in ("hard", "soft"))
    print(f"{fronthaul:9} {hard.min_rate:6.2f} {soft.min_rate:6.2f}")

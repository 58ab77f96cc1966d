# The paper's method from end to end, on a body that takes a few seconds.
#
#   perfora run configs/paper/method.yaml
#
# DOLFINx assembles the forms a and s on each block, SLEPc finds the block's modes, a PETSc KSP
# solves each oversampled patch, and online enrichment (Algorithm 1) adds functions until the
# tolerance is met. The summary lists the dimension and the true error at each step.

geometry:
  box: [1, 1]
  mesh_size: 0.02
  holes:
    - random: {count: 20, radius: [0.025, 0.05], gap: 0.03, seed: 1}

material: {lambda: 1, mu: 0.5}

supports:
  - {at: outer, displacement: [0, 0]}

loads:
  - body:
      - "exp(-100*((x - 0.3)^2 + (y - 0.7)^2))"
      - "exp(-100*((x - 0.7)^2 + (y - 0.3)^2))"

multiscale:
  basis: relaxed                   # or constrained
  blocks: [6, 6]                   # H = 1/6
  modes: 4                         # l
  layers: 2                        # k
  penalty: 0.5                     # the paper's weight, since λ + 2μ is 2
  stabilize: false

online:
  method: enrich
  layers: 2                        # m
  bulk: 1                          # every neighbourhood; 0.9 is the paper's θ = 0.1
  hats: interior
  tolerance: 1e-4

petsc:                             # without these, the KSP eliminates slab by slab, which is faster
  patch_pc_type: cholesky
  patch_pc_factor_mat_solver_type: mumps

reference: true
mesh_error: false

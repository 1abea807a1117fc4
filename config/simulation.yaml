# The simulation studies, all on synthetic data. docs/simulation.md explains the keys.
#   snakemake simulate --cores 2                        the preset named below
#   snakemake simulate --cores 40 --config preset=paper
# In a grid, every combination of the listed values is a setting.
preset: quick

presets:
  # Every figure of the paper, coarsely.
  quick:
    trials: 200
    permutations: 199
    power_trials: 4000
    location:
      - experiment: factorial
        design: &designs [Normal, t3, Cauchy, BalancedAnova]
        errors: &errors [Normal, t3, Cauchy, LogNormal, Multinomial]
        target_power: [0, 0.4, 0.8]
      - experiment: sample_size
        design: Normal
        errors: *errors
        n: [25, 50, 200]
        target_power: 0.4
    groups:
      - experiment: dispersion
        errors: &three [Normal, Cauchy, LogNormal]
        n: [100, 200]
        beta: [0, 1, 2]

  # The paper's sections 5.1 and 5.2 and its appendix B, in full.
  paper:
    location:
      - experiment: factorial
        design: *designs
        errors: *errors
        p: [2, 6, 16]
        target_power: &powers [0, 0.2, 0.4, 0.6, 0.8, 0.95]
      # n = 100 is in the factorial experiment.
      - experiment: sample_size
        design: [Normal, Cauchy]
        errors: *errors
        n: &sizes [25, 50, 200, 400]
        target_power: *powers
      - experiment: sample_size
        design: [t3, BalancedAnova]
        errors: LogNormal
        n: *sizes
        target_power: *powers
    groups:
      - experiment: dispersion
        errors: *three
        n: [100, 200, 400]
        beta: [0, 0.5, 1, 1.5, 2]

  # What docs/validation.md reports: a part of the paper's grid, and our own checks.
  validation:
    location:
      - {experiment: factorial, design: *designs, errors: *errors, target_power: [0, 0.4]}
      - {experiment: factorial, design: Cauchy, errors: [t3, LogNormal], p: 2, target_power: 0.8}
      - {experiment: factorial, design: Normal, errors: LogNormal, p: 16, target_power: 0.6}
      - {experiment: sample_size, design: Normal, errors: [Normal, Cauchy], n: [25, 50], target_power: 0.6}
      - {experiment: sample_size, design: Cauchy, errors: LogNormal, n: 200, target_power: 0.2}
    groups:
      - {experiment: dispersion, errors: *three, beta: [0, 0.5, 1, 1.5, 2]}
      # The other settings in which Algorithm 2's published power is under 0.95.
      - {experiment: dispersion, errors: *three, n: 200, beta: 0.5}
      - {experiment: dispersion, errors: [Cauchy, LogNormal], n: 200, beta: [1, 1.5]}
      - {experiment: dispersion, errors: Cauchy, n: 200, beta: 2}
      - {experiment: dispersion, errors: [Cauchy, LogNormal], n: 400, beta: 0.5}
      - {experiment: dispersion, errors: Cauchy, n: 400, beta: 1}
      - {experiment: pure_shift, errors: *three, n: 200, shift: 10, permutations: 399}
      - {experiment: unbalanced, errors: *three, case_share: 0.2, permutations: 399}
      - experiment: unequal_spreads
        errors: [Normal, Cauchy]
        beta: 2
        case_share: [0.2, 0.5, 0.8]
        tests: [huber, ols, f]
        permutations: 399
      - {experiment: coverage, errors: *three, shift: 1, tests: [huber, ols, f], intervals: true, permutations: 199}
      - {experiment: coverage, errors: *three, shift: 1, beta: 1, tests: [dispersion, spread], intervals: true, permutations: 199}

  # What real cohorts do to the assumptions: unequal and confounded spreads, few rows, and batches.
  robustness:
    conventions: palmrt
    permutations: 199
    groups:
      - {experiment: unequal_spreads, errors: [Normal, Cauchy], beta: 2, case_share: [0.2, 0.5], tests: &level [huber, studentised, f], comparators: [freedman-lane, residual]}
      - {experiment: unequal_spreads, errors: Normal, beta: 9, case_share: 0.2, tests: *level}
      - {experiment: unequal_spreads, errors: Normal, n: 40, beta: 2, case_share: 0.25, tests: *level}
      - {experiment: unequal_spreads, errors: Normal, n: 20, p: 3, beta: 2, case_share: [0.25, 0.5], tests: *level}
      - {experiment: unequal_spreads, errors: Normal, beta: 2, case_share: 0.8, shift: 0.9, tests: *level}
      - {experiment: equal_spreads, errors: [Normal, t3], shift: 0.42, tests: *level, trials: 2000}
      - {experiment: equal_spreads, errors: LogNormal, shift: 0.17, tests: *level, trials: 2000}
      - {experiment: equal_spreads, errors: [Normal, t3], n: 200, shift: 0.35, tests: *level}
      - {experiment: few_rows, errors: Normal, n: 12, p: 3, shift: 2.5, tests: *level}
      - {experiment: few_rows, errors: Normal, n: 20, p: [3, 6], shift: 1.5, tests: *level}
      - {experiment: few_rows, errors: Normal, n: 30, p: [3, 6], shift: 1, tests: *level}
      - {experiment: few_rows, errors: Normal, n: 40, p: [3, 6], shift: 0.85, tests: *level}
      - {experiment: few_rows, errors: Normal, n: 60, p: [3, 6], shift: 0.65, tests: *level}
      - {experiment: confounded_spread, errors: Normal, n: [100, 200], imbalance: 1, spread_slope: 0.4, tests: &spread [spread, adjusted-spread]}
      - {experiment: confounded_spread, errors: Normal, beta: 0.7, imbalance: [0, 1], tests: *spread}
      - {experiment: confounded_spread, errors: Normal, n: 150, beta: 1, imbalance: 1, spread_slope: [0, 0.5], tests: *spread, intervals: true}
      # Three batches and twelve, alike but for their level; then differing in spread and in cases too.
      - &strata {experiment: strata, errors: Normal, n: 120, p: 3, shift: 1, beta: 1.5, stratum_size: [40, 10], stratum_shift: 5, tests: [dispersion, spread, adjusted-spread], intervals: true, permutations: 39}
      - {<<: *strata, errors: LogNormal, stratum_size: 40, stratum_ratio: 3, stratum_tilt: 0.3}
      - {<<: *strata, n: 60, stratum_size: 6}
      - &shifts {experiment: strata, errors: t3, n: 120, p: 3, shift: 1, stratum_size: [40, 10], stratum_shift: 5, stratum_ratio: 3, stratum_tilt: 0.3, tests: [huber, ols, studentised, f], intervals: true, permutations: 99}
      - {<<: *shifts, n: 60, stratum_size: 2, stratum_tilt: 0}
      - {experiment: strata, errors: t3, n: 60, p: 3, shift: 1, stratum_size: 2, stratum_shift: 5, tests: *spread}

  # Three to twenty samples a group. `moderated` borrows from 49 further synthetic responses.
  small:
    conventions: palmrt
    trials: 400
    permutations: 199
    groups:
      - {experiment: small_studies, errors: [Normal, t3], n: [6, 8, 12, 20, 40], p: 1, shift: [0, 2], tests: [moderated, studentised, f]}

  # Only shows that the machinery runs.
  tiny:
    trials: 20
    permutations: 39
    power_trials: 400
    location:
      - {experiment: factorial, design: Normal, errors: Cauchy, target_power: [0, 0.6]}
      - {experiment: sample_size, design: Normal, errors: Cauchy, n: 50, target_power: 0.6}
    groups:
      - {experiment: dispersion, errors: Normal, beta: [0, 2]}

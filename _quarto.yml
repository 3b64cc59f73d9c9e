project:
  type: website
  output-dir: _docs

website:
  title: covshrink
  search: true
  page-navigation: true
  navbar:
    background: light
    search: true
  sidebar:
    style: floating
    collapse-level: 2
    contents:
      - section: Start here
        contents:
          - index.ipynb
          - one_hour.ipynb
          - which_estimator.ipynb
      - section: Tutorials
        contents:
          - tutorials/portfolio.ipynb
          - tutorials/gene_expression.ipynb
          - tutorials/dependent_series.ipynb
          - tutorials/gaps_and_outliers.ipynb
          - tutorials/digits.ipynb
      - section: Derivations
        contents:
          - section: The problem
            contents:
              - 100_sample_covariance.ipynb
              - 150_linear_shrinkage.ipynb
          - section: QuEST
            contents:
              - 200_marchenko_pastur.ipynb
              - 210_support.ipynb
              - 220_grid.ipynb
              - 230_solving.ipynb
              - 240_density.ipynb
              - 250_distribution.ipynb
              - 260_quantiles.ipynb
              - 270_six_steps.ipynb
              - 280_closed_forms.ipynb
          - section: Inversion
            contents:
              - 300_published_inversion.ipynb
              - 310_atoms.ipynb
              - 320_fast_inversion.ipynb
              - 330_estimate_spectrum.ipynb
          - section: Nonlinear shrinkage
            contents:
              - 390_eigenvector_overlaps.ipynb
              - 400_oracle.ipynb
              - 410_nonlinear_shrinkage.ipynb
              - 420_precision.ipynb
              - 430_losses.ipynb
              - 440_wide_data.ipynb
              - 470_pca.ipynb
          - section: Penalties
            contents:
              - 500_cernn.ipynb
              - 510_held_out_likelihood.ipynb
              - 520_cross_validation.ipynb
              - 530_cernn_path.ipynb
              - 540_cnr.ipynb
              - 560_discriminant_analysis.ipynb
              - 570_mixtures.ipynb
          - section: Dependent and uneven rows
            contents:
              - 600_kernel_estimator.ipynb
              - 610_chi_transform.ipynb
              - 620_generalised_equation.ipynb
              - 630_shrinking_correlated_rows.ipynb
              - 640_generalised_inversion.ipynb
              - 660_autocorrelation_models.ipynb
              - 670_fitting_the_autocorrelation.ipynb
              - 672_exact_likelihood.ipynb
              - 675_moving_windows.ipynb
              - 680_correlated_shrinkage.ipynb
              - 685_weights.ipynb
              - 690_heavy_tails.ipynb
          - section: Estimators for real data
            contents:
              - 700_preparing_rows.ipynb
              - 705_judging.ipynb
              - 710_sparse_precision.ipynb
              - 720_factors.ipynb
              - 730_tapers.ipynb
              - 740_kronecker_products.ipynb
              - 750_blending.ipynb
              - 770_related_groups.ipynb
              - 800_missing_values.ipynb
              - 840_forecasts.ipynb
              - 850_believing_the_data.ipynb
              - 900_other_methods.ipynb
      - section: How-to guides
        contents:
          - guides/messy_data.ipynb
          - guides/known_structure.ipynb
          - guides/related_groups.ipynb
          - guides/large_data.ipynb
          - guides/stacks_and_complex_data.ipynb
          - guides/other_libraries.ipynb
          - guides/command_line.ipynb
          - guides/simulation_studies.ipynb
          - guides/extend_it.ipynb
      - section: Evidence
        contents:
          - section: Replications
            contents:
              - evidence/replications.ipynb
              - evidence/ledoit_wolf_2012.ipynb
              - evidence/ledoit_wolf_2015_spectrum.ipynb
              - evidence/ledoit_wolf_2015_shrinkage.ipynb
              - evidence/ledoit_wolf_2017.ipynb
              - evidence/stopping_early.ipynb
              - evidence/chi_lange_2014.ipynb
              - evidence/burda_jarosz_2022.ipynb
          - section: Time and memory
            contents:
              - evidence/timings.ipynb
          - section: Accuracy
            contents:
              - evidence/real_tables.ipynb
              - evidence/structure.ipynb
              - evidence/groups.ipynb
              - evidence/gaps.ipynb
              - evidence/ordinary_inputs.ipynb
              - evidence/forecasts.ipynb
              - evidence/accuracy.ipynb
              - evidence/dependent_rows_in_simulation.ipynb
              - evidence/dependent_rows_in_real_data.ipynb
              - evidence/fast_fit_constants.ipynb
      - section: Reference
        contents:
          - section: API
            contents:
              - reference/api.ipynb
              - reference/api_estimators.ipynb
              - reference/api_structures.ipynb
              - reference/api_models.ipynb
              - reference/api_functions.ipynb
              - reference/api_spectrum.ipynb
              - reference/api_plots.ipynb
              - reference/api_adapters.ipynb
              - reference/api_study.ipynb
              - reference/api_extending.ipynb
          - reference/installing.ipynb
          - reference/upgrading.ipynb
          - reference/notation.ipynb
          - reference/references.ipynb
      - section: Internals
        contents:
          - section: A table and its spectrum (core)
            contents:
              - internals/core/containers.ipynb
              - internals/core/arguments.ipynb
              - internals/core/lazy.ipynb
              - internals/core/table.ipynb
              - internals/core/state.ipynb
              - internals/core/engine.ipynb
              - internals/core/threads.ipynb
              - internals/core/blocks.ipynb
              - internals/core/moments.ipynb
              - internals/core/rank.ipynb
              - internals/core/memory.ipynb
              - internals/core/eigensystem.ipynb
              - internals/core/rooted.ipynb
              - internals/core/sample.ipynb
              - internals/core/target.ipynb
              - internals/core/base.ipynb
              - internals/core/row_checks.ipynb
          - section: QuEST and its inversion (spectrum)
            contents:
              - internals/spectrum/quest.ipynb
              - internals/spectrum/least_squares.ipynb
              - internals/spectrum/inversion.ipynb
          - section: The fast twins (compiled)
            contents:
              - internals/spectrum/compiled/compiler.ipynb
              - internals/spectrum/compiled/cache.ipynb
              - internals/spectrum/compiled/sweep.ipynb
              - internals/spectrum/compiled/groups.ipynb
              - internals/spectrum/compiled/generalised.ipynb
              - internals/spectrum/compiled/fit.ipynb
          - section: Nonlinear shrinkage (nonlinear)
            contents:
              - internals/nonlinear/rules.ipynb
              - internals/nonlinear/dependent.ipynb
              - internals/nonlinear/weighted.ipynb
              - internals/nonlinear/estimator.ipynb
              - internals/nonlinear/given_matrix.ipynb
              - internals/nonlinear/repair.ipynb
              - internals/nonlinear/spectra.ipynb
              - internals/nonlinear/batched.ipynb
              - internals/nonlinear/complex_data.ipynb
              - internals/nonlinear/stacks.ipynb
              - internals/nonlinear/functions.ipynb
              - internals/nonlinear/axes.ipynb
              - internals/nonlinear/pca.ipynb
              - internals/nonlinear/rows.ipynb
          - section: Penalties and mixtures (penalized)
            contents:
              - internals/penalized/subsample.ipynb
              - internals/penalized/validation.ipynb
              - internals/penalized/cernn.ipynb
              - internals/penalized/labels.ipynb
              - internals/penalized/cnr.ipynb
              - internals/penalized/rda.ipynb
              - internals/penalized/gaussians.ipynb
              - internals/penalized/supplied.ipynb
              - internals/penalized/kmeans.ipynb
              - internals/penalized/em.ipynb
              - internals/penalized/mixture.ipynb
              - internals/penalized/clusters.ipynb
          - section: Dependent rows (correlated)
            contents:
              - internals/correlated/bridge.ipynb
              - internals/correlated/models.ipynb
              - internals/correlated/diagnostics.ipynb
              - internals/correlated/exact_fit.ipynb
              - internals/correlated/given.ipynb
              - internals/correlated/estimator.ipynb
              - internals/correlated/robust.ipynb
          - section: Other eigenvectors (structured)
            contents:
              - internals/structured/variances.ipynb
              - internals/structured/selection.ipynb
              - internals/structured/nearest.ipynb
              - internals/structured/known.ipynb
              - internals/structured/attribution.ipynb
          - section: Candidates and weights (blend)
            contents:
              - internals/blend/calibration.ipynb
              - internals/blend/splits.ipynb
              - internals/blend/candidates.ipynb
              - internals/blend/held_out.ipynb
              - internals/blend/coordinates.ipynb
              - internals/blend/informed.ipynb
              - internals/blend/supplied.ipynb
              - internals/blend/residuals.ipynb
              - internals/blend/unseen.ipynb
              - internals/blend/size.ipynb
              - internals/blend/search.ipynb
              - internals/blend/recipe.ipynb
          - section: Missing cells (gaps)
            contents:
              - internals/gaps/conditional.ipynb
              - internals/gaps/stochastic_em.ipynb
              - internals/gaps/histories.ipynb
              - internals/gaps/overlap.ipynb
              - internals/gaps/patterns.ipynb
          - section: Tables read in blocks (tall)
            contents:
              - internals/tall/sample.ipynb
              - internals/tall/sums.ipynb
              - internals/tall/blender.ipynb
              - internals/tall/fit.ipynb
          - section: Running moments (forecast)
            contents:
              - internals/forecast/checks.ipynb
              - internals/forecast/reversals.ipynb
              - internals/forecast/trades.ipynb
              - internals/forecast/screening.ipynb
              - internals/forecast/variances.ipynb
              - internals/forecast/correlations.ipynb
              - internals/forecast/window.ipynb
              - internals/forecast/forecaster.ipynb
              - internals/forecast/carrying_over.ipynb
              - internals/forecast/universe.ipynb
          - section: Estimators for real data (adaptive)
            contents:
              - internals/adaptive/sources.ipynb
              - internals/adaptive/law.ipynb
              - internals/adaptive/auto.ipynb
              - internals/adaptive/pool.ipynb
              - internals/adaptive/member.ipynb
              - internals/adaptive/population.ipynb
              - internals/adaptive/grouped_rows.ipynb
              - internals/adaptive/group.ipynb
              - internals/adaptive/auto_rule.ipynb
              - internals/adaptive/discriminant.ipynb
              - internals/adaptive/dynamic.ipynb
          - section: Simulation studies (study)
            contents:
              - internals/study/designs.ipynb
              - internals/study/losses.ipynb
              - internals/study/runner.ipynb
              - internals/study/comparators.ipynb
              - internals/study/report.ipynb
              - internals/study/slp.ipynb
              - internals/study/series_examples.ipynb
          - section: Plots
            contents:
              - internals/plots/spectrum.ipynb
              - internals/plots/blend.ipynb
              - internals/plots/scree.ipynb
              - internals/plots/validation.ipynb
          - section: Adapters
            contents:
              - internals/adapters/functions.ipynb
              - internals/adapters/channels.ipynb
              - internals/adapters/skfolio_class.ipynb
          - section: The command (cli)
            contents:
              - internals/cli/numbers.ipynb
              - internals/cli/unpacking.ipynb
              - internals/cli/cells.ipynb
              - internals/cli/columns.ipynb
              - internals/cli/suspects.ipynb
              - internals/cli/header.ipynb
              - internals/cli/tables.ipynb
              - internals/cli/stored.ipynb
              - internals/cli/codes.ipynb
              - internals/cli/long.ipynb
              - internals/cli/reading.ipynb
              - internals/cli/structures.ipynb
              - internals/cli/writing.ipynb
              - internals/cli/demo.ipynb
              - internals/cli/main.ipynb
          - section: Helpers for the pages (book)
            contents:
              - internals/book/example.ipynb
              - internals/book/averages.ipynb
              - internals/book/data.ipynb
              - internals/book/derivatives.ipynb
              - internals/book/style.ipynb
              - internals/book/slider.ipynb
              - internals/book/timing.ipynb
              - internals/book/real_tables.ipynb

format:
  html:
    theme: litera
    toc: true
    css: styles.css
    html-math-method: katex

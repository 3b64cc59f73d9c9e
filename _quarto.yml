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
          - which_estimator.ipynb
      - section: Tutorials
        contents:
          - tutorials/portfolio.ipynb
          - tutorials/gene_expression.ipynb
          - tutorials/dependent_series.ipynb
          - tutorials/gaps_and_outliers.ipynb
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
              - 695_preparing_rows.ipynb
              - 700_blending.ipynb
              - 720_missing_values.ipynb
              - 740_forecasts.ipynb
      - section: How-to guides
        contents:
          - guides/messy_data.ipynb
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
              - evidence/chi_lange_2014.ipynb
              - evidence/burda_jarosz_2022.ipynb
          - section: Time and memory
            contents:
              - evidence/timings.ipynb
          - section: Accuracy
            contents:
              - evidence/real_tables.ipynb
              - evidence/gaps.ipynb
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
          - section: From a table to its spectrum
            contents:
              - internals/arguments.ipynb
              - internals/tables.ipynb
              - internals/stored_state.ipynb
              - internals/moments.ipynb
              - internals/rank.ipynb
              - internals/memory.ipynb
              - internals/eigensystem.ipynb
              - internals/sample_spectrum.ipynb
              - internals/target.ipynb
              - internals/base_estimator.ipynb
              - internals/translating.ipynb
              - internals/compiling.ipynb
              - internals/row_checks.ipynb
              - internals/threads.ipynb
          - section: QuEST and its inversion
            contents:
              - internals/compiled_kernel.ipynb
              - internals/quest.ipynb
              - internals/compiled_groups.ipynb
              - internals/generalised_kernel.ipynb
              - internals/fast_fit.ipynb
              - internals/damped_least_squares.ipynb
              - internals/spectrum_function.ipynb
          - section: Nonlinear shrinkage
            contents:
              - internals/rules.ipynb
              - internals/dependent_rule.ipynb
              - internals/weighted_rule.ipynb
              - internals/estimator.ipynb
              - internals/given_matrix.ipynb
              - internals/batched_fit.ipynb
              - internals/complex_data.ipynb
              - internals/stacks.ipynb
              - internals/functions.ipynb
              - internals/null_space_basis.ipynb
              - internals/pca_estimator.ipynb
              - internals/rows.ipynb
          - section: Penalties, classifiers and mixtures
            contents:
              - internals/subsamples.ipynb
              - internals/validated_estimator.ipynb
              - internals/cernn_estimator.ipynb
              - internals/class_labels.ipynb
              - internals/cnr_estimator.ipynb
              - internals/friedman_rda.ipynb
              - internals/group_gaussians.ipynb
              - internals/other_covariances.ipynb
              - internals/discriminant_estimator.ipynb
              - internals/k_means.ipynb
              - internals/mixture_em.ipynb
              - internals/mixture_estimator.ipynb
              - internals/ten_clusters.ipynb
          - section: Dependent rows
            contents:
              - internals/statsmodels_bridge.ipynb
              - internals/autocorrelation_models.ipynb
              - internals/checking_the_series.ipynb
              - internals/fitted_arma.ipynb
              - internals/given_autocorrelation.ipynb
              - internals/correlated_estimator.ipynb
              - internals/robust_estimator.ipynb
          - section: Blends, gaps and forecasts
            contents:
              - internals/calibration.ipynb
              - internals/choosing_folds.ipynb
              - internals/structured_candidates.ipynb
              - internals/candidates.ipynb
              - internals/conditional.ipynb
              - internals/held_out_folds.ipynb
              - internals/standardized_table.ipynb
              - internals/blend_search.ipynb
              - internals/one_fit.ipynb
              - internals/stochastic_em.ipynb
              - internals/auto_estimator.ipynb
              - internals/checking_returns.ipynb
              - internals/screening_returns.ipynb
              - internals/running_variances.ipynb
              - internals/running_correlations.ipynb
              - internals/forecaster.ipynb
              - internals/dynamic_shrinkage.ipynb
          - section: Simulation studies
            contents:
              - internals/simulation_designs.ipynb
              - internals/scoring_an_estimate.ipynb
              - internals/monte_carlo.ipynb
              - internals/comparators.ipynb
              - internals/reporting_an_experiment.ipynb
              - internals/sequential_linear_programming.ipynb
              - internals/series_examples.ipynb
          - section: Plots
            contents:
              - internals/spectrum_plots.ipynb
              - internals/blend_plot.ipynb
              - internals/scree_plot.ipynb
              - internals/validation_plot.ipynb
          - section: Adapters
            contents:
              - internals/adapter_functions.ipynb
              - internals/channel_adapter.ipynb
              - internals/skfolio_adapter.ipynb
          - section: The command
            contents:
              - internals/written_numbers.ipynb
              - internals/unpacking_files.ipynb
              - internals/file_cells.ipynb
              - internals/labels_and_variables.ipynb
              - internals/suspect_rows.ipynb
              - internals/finding_the_header.ipynb
              - internals/finding_the_table.ipynb
              - internals/stored_tables.ipynb
              - internals/gap_codes.ipynb
              - internals/long_tables.ipynb
              - internals/reading_a_file.ipynb
              - internals/writing_results.ipynb
              - internals/the_demo.ipynb
              - internals/the_command.ipynb
          - section: Helpers for the book
            contents:
              - internals/book_helpers.ipynb
              - internals/book_averages.ipynb
              - internals/book_data.ipynb
              - internals/book_derivatives.ipynb
              - internals/book_style.ipynb
              - internals/book_timing.ipynb
              - internals/scoring_real_tables.ipynb

format:
  html:
    theme: litera
    toc: true
    css: styles.css

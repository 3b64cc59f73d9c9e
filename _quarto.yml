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
          - 010_which_estimator.ipynb
          - 020_notation.ipynb
      - section: Derivations
        contents:
          - section: The sample covariance
            contents:
              - 100_sample_covariance.ipynb
              - 110_arguments.ipynb
              - 120_tables.ipynb
              - 130_moments.ipynb
              - 140_rank.ipynb
              - 145_memory.ipynb
              - 150_eigensystem.ipynb
              - 160_sample_spectrum.ipynb
              - 170_base_estimator.ipynb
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
              - 290_compiled_kernel.ipynb
              - 295_quest.ipynb
          - section: Inversion
            contents:
              - 300_published_inversion.ipynb
              - 310_atoms.ipynb
              - 320_fast_inversion.ipynb
              - 330_estimate_spectrum.ipynb
              - 340_null_space.ipynb
          - section: Nonlinear shrinkage
            contents:
              - 400_oracle.ipynb
              - 410_nonlinear_shrinkage.ipynb
              - 420_precision.ipynb
              - 430_losses.ipynb
              - 440_wide_data.ipynb
              - 450_estimator.ipynb
              - 455_spectrum_plots.ipynb
              - 460_functions.ipynb
              - 470_pca.ipynb
              - 472_null_space_basis.ipynb
              - 475_scree_plot.ipynb
          - section: Penalties
            contents:
              - 500_cernn.ipynb
              - 510_held_out_likelihood.ipynb
              - 520_cross_validation.ipynb
              - 530_cernn_path.ipynb
              - 540_cnr.ipynb
              - 550_friedman_rda.ipynb
              - 555_several_clouds.ipynb
              - 560_discriminant_analysis.ipynb
              - 562_other_covariances.ipynb
              - 565_ten_clusters.ipynb
              - 570_mixtures.ipynb
              - 590_validation_plot.ipynb
          - section: Dependent rows
            contents:
              - 600_kernel_estimator.ipynb
              - 610_chi_transform.ipynb
              - 620_generalised_equation.ipynb
              - 630_shrinking_correlated_rows.ipynb
              - 640_generalised_inversion.ipynb
              - 650_weights.ipynb
              - 660_autocorrelation_models.ipynb
              - 670_fitting_the_autocorrelation.ipynb
              - 672_checking_the_series.ipynb
              - 675_moving_windows.ipynb
              - 680_correlated_shrinkage.ipynb
              - 690_heavy_tails.ipynb
      - section: How-to guides
        contents:
          - 700_messy_data.ipynb
          - 705_large_data.ipynb
          - 710_other_libraries.ipynb
          - 720_command_line.ipynb
          - 721_extend_it.ipynb
          - 722_simulation_studies.ipynb
      - section: Replications and benchmarks
        contents:
          - 800_ledoit_wolf_2012.ipynb
          - 810_ledoit_wolf_2015_spectrum.ipynb
          - 815_ledoit_wolf_2015_shrinkage.ipynb
          - 820_ledoit_wolf_2017.ipynb
          - 830_chi_lange_2014.ipynb
          - 840_burda_jarosz_2022.ipynb
          - 842_dependent_rows_in_simulation.ipynb
          - 845_dependent_rows_in_real_data.ipynb
          - 850_benchmarks.ipynb
          - 870_penalised_speed.ipynb
          - 880_correlated_benchmark.ipynb
          - 890_size_benchmark.ipynb
      - section: Reference
        contents:
          - 900_api.ipynb
          - 910_references.ipynb
          - section: The supporting code
            contents:
              - 712_adapter_functions.ipynb
              - 714_skfolio_adapter.ipynb
              - 725_written_numbers.ipynb
              - 730_file_cells.ipynb
              - 735_finding_the_table.ipynb
              - 740_writing_results.ipynb
              - 745_the_demo.ipynb
              - 748_the_command.ipynb
              - 750_simulation_designs.ipynb
              - 760_scoring_an_estimate.ipynb
              - 770_monte_carlo.ipynb
              - 780_comparators.ipynb
              - 790_sequential_linear_programming.ipynb
              - 795_reporting_an_experiment.ipynb
              - 930_book_helpers.ipynb

format:
  html:
    theme: litera
    toc: true
    css: styles.css

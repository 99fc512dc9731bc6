format: jb-book
root: index
parts:
  - caption: The method
    chapters:
      - file: notebooks/problem
      - file: notebooks/rivals
      - file: notebooks/algorithm_1
      - file: notebooks/crime
  - caption: Why it works
    chapters:
      - file: notebooks/criterion
      - file: book/conditions
      - file: notebooks/theorem_1
      - file: notebooks/lemmas
      - file: notebooks/theorem_2
      - file: notebooks/theorem_3
  - caption: How well it predicts
    chapters:
      - file: notebooks/hansen
      - file: notebooks/resample_size
      - file: notebooks/shao
      - file: notebooks/mtcars
  - caption: Inference
    chapters:
      - file: notebooks/theorem_4
      - file: notebooks/theorem_5
      - file: notebooks/algorithm_2
      - file: notebooks/coverage
      - file: notebooks/trust
  - caption: Beyond the paper
    chapters:
      - file: notebooks/collapse
      - file: notebooks/residual_wild
      - file: notebooks/best_m
      - file: notebooks/curves
      - file: notebooks/out_of_bag
      - file: notebooks/contest
      - file: notebooks/growth
      - file: notebooks/families
      - file: notebooks/clusters
  - caption: Use it
    chapters:
      - file: book/guide
      - file: book/models
      - file: notebooks/own_data
      - file: book/formulas
      - file: book/files
  - caption: The replication
    chapters:
      - file: notebooks/scorecard
      - file: book/readings
      - file: book/replication
      - file: book/studies
  - caption: Reference
    chapters:
      - file: book/notation
      - file: book/literature
      - file: book/core
      - file: book/api
      - file: book/running
      - file: book/speed
      - file: book/contributing
      - file: book/bibliography

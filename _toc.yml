format: jb-book
root: index
parts:
  - caption: Start here
    chapters:
      - file: notebooks/scorecard
      - file: book/readings
      - file: notebooks/problem
      - file: notebooks/algorithm_1
  - caption: Use it
    chapters:
      - file: book/guide
      - file: notebooks/own_data
      - file: book/formulas
      - file: book/files
  - caption: Prediction
    chapters:
      - file: notebooks/crime
      - file: notebooks/mtcars
      - file: notebooks/hansen
      - file: notebooks/resample_size
      - file: notebooks/shao
  - caption: Inference
    chapters:
      - file: notebooks/algorithm_2
      - file: notebooks/coverage
      - file: notebooks/trust
  - caption: Theory
    chapters:
      - file: book/conditions
      - file: notebooks/lemmas
      - file: notebooks/theorem_1
      - file: notebooks/theorem_2
      - file: notebooks/theorem_3
      - file: notebooks/theorem_4
      - file: notebooks/theorem_5
  - caption: Reference
    chapters:
      - file: book/api
      - file: book/running
      - file: book/replication
      - file: book/speed
      - file: book/contributing
      - file: book/bibliography

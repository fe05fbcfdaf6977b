# beam_sketches' transforms for Beam YAML. A pipeline takes them with
#   providers:
#     - include: PATH_OF_THIS_FILE
- type: python
  config: {}
  transforms:
    CountDistinct: beam_sketches.yaml.steps.count_distinct
    TopK: beam_sketches.yaml.steps.top_k
    Quantiles: beam_sketches.yaml.steps.quantiles
    Summarize: beam_sketches.yaml.steps.summarize
    Profile: beam_sketches.yaml.steps.profile

version: "2"
run:
  timeout: 10m
  allow-parallel-runners: true
linters:
  default: standard
  enable: [bodyclose, copyloopvar, errorlint, gochecknoinits, misspell, nilerr, unconvert, usestdlibvars]
  settings:
    misspell:
      locale: ""
      ignore-rules: [existant, criterias] # as FreeSWITCH and 3GPP spell them
  exclusions:
    presets: [std-error-handling]
issues:
  max-same-issues: 0
formatters:
  enable: [gofmt]

rules:
  imports:
    # Package mayday.site exists only where a site has written it.
    prefer-package-imports:
      ignore-import-paths: [data.mayday.site]
    unresolved-import:
      except-imports: [data.mayday.site]
    unresolved-reference:
      except-paths: [data.mayday.site, data.mayday.site.*]
  # Test helpers share fixtures, and set the input on their tests' behalf.
  performance:
    with-outside-test-context:
      ignore:
        files: ["*_test.rego"]
  style:
    external-reference:
      ignore:
        files: ["*_test.rego"]
  idiomatic:
    # A new site starts with one flat folder.
    directory-package-mismatch:
      exclude-test-suffix: true
      ignore:
        files: ["internal/tool/starter/**"]

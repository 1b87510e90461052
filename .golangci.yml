version: "2"
linters:
  default: standard
  enable: [bodyclose, errorlint, gocritic, nilerr, revive, unconvert, unparam, usestdlibvars]
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/isicpud]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0

version: "2"

run:
  tests: true

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/ehrkit/ehrkit]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gochecknoinits
    - gosec
    - intrange
    - misspell
    - nilerr
    - noctx
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
    - usetesting
    - wastedassign
  exclusions:
    presets: [std-error-handling]
    rules:
      # Tests hold made-up credentials, seeded randomness and servers that only they can reach.
      - path: _test\.go$
        linters: [gosec, noctx]
  settings:
    gosec:
      excludes:
        - G104 # errcheck's job
        - G115 # flags every integer conversion
        - G304 # opening the files that the user names is the purpose
    nolintlint:
      require-explanation: true
      require-specific: true
    depguard:
      rules:
        # Imports point one way: ehrkit <- internal <- smart, fhir <- bulk <- vendors <- cluster, cmd, examples.
        # The exception is internal/access, which stands between bulk and the vendors.
        base:
          list-mode: lax
          files: ["${base-path}/*.go", "!$test"]
          deny:
            - {pkg: github.com/ehrkit/ehrkit/, desc: the root package imports no other}
        no-vendor-imports:
          list-mode: lax
          files:
            - "${base-path}/{internal,smart,fhir,bulk,iheal,asam,medent,onehealthport,geniusdoc}/**"
            - "!$test"
          allow: [github.com/ehrkit/ehrkit/onehealthport/internal]
          deny:
            - {pkg: github.com/ehrkit/ehrkit/iheal, desc: only the top layer imports a vendor}
            - {pkg: github.com/ehrkit/ehrkit/asam, desc: only the top layer imports a vendor}
            - {pkg: github.com/ehrkit/ehrkit/medent, desc: only the top layer imports a vendor}
            - {pkg: github.com/ehrkit/ehrkit/onehealthport, desc: only the top layer imports a vendor}
            - {pkg: github.com/ehrkit/ehrkit/geniusdoc, desc: only the top layer imports a vendor}
            - {pkg: github.com/ehrkit/ehrkit/cluster, desc: nothing below cluster imports it}
            - {pkg: github.com/ehrkit/ehrkit/sandbox, desc: client and simulator share no code}
        smart:
          list-mode: lax
          files: ["${base-path}/{internal,smart}/**", "!${base-path}/internal/{access,doctor}/**", "!$test"]
          deny:
            - {pkg: github.com/ehrkit/ehrkit/fhir, desc: smart and internal stand below or beside fhir}
            - {pkg: github.com/ehrkit/ehrkit/bulk, desc: smart and internal stand below bulk}
        fhir:
          list-mode: lax
          files: ["${base-path}/{internal,fhir}/**", "!${base-path}/internal/{access,doctor}/**", "!$test"]
          deny:
            - {pkg: github.com/ehrkit/ehrkit/smart, desc: fhir and internal stand below or beside smart}
            - {pkg: github.com/ehrkit/ehrkit/bulk, desc: fhir and internal stand below bulk}
        sandbox:
          list-mode: lax
          files: ["${base-path}/sandbox/**", "!$test"]
          allow: [github.com/ehrkit/ehrkit/sandbox]
          deny:
            - {pkg: github.com/ehrkit/ehrkit, desc: client and simulator share no code}
        examples:
          list-mode: lax
          files: ["${base-path}/examples/**", "!$test"]
          deny:
            - {pkg: github.com/ehrkit/ehrkit/internal, desc: people paste the examples into their own modules}
        jwx:
          list-mode: lax
          files: ["$all", "!${base-path}/internal/jwkx/**"]
          deny:
            - {pkg: github.com/lestrrat-go/jwx, desc: only internal/jwkx imports jwx}
        command-line:
          list-mode: lax
          files: ["$all", "!${base-path}/cmd/**"]
          deny:
            - {pkg: github.com/alecthomas/kong, desc: for cmd only}
            - {pkg: github.com/schollz/progressbar, desc: for cmd only}
        database:
          list-mode: lax
          files: ["$all", "!${base-path}/cluster/**", "!${base-path}/examples/cluster/**"]
          deny:
            - {pkg: github.com/riverqueue, desc: for cluster only}
            - {pkg: github.com/jackc, desc: for cluster only}

version: "2"

run:
  timeout: 10m
  allow-parallel-runners: true

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - forbidigo
    - godox
    - makezero
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign

  settings:
    # Imports point one way: commands -> daemons -> logic -> formats.
    depguard:
      rules:
        commands:
          files: [$all, "!$test", "!**/cmd/**", "!**/internal/cli/**"]
          deny:
            - pkg: github.com/rillcast/rillcast/internal/cli
              desc: nothing depends on the command line
            - pkg: github.com/spf13/cobra
              desc: flags belong in internal/cli
        daemons:
          files: [$all, "!$test", "!**/{client,localserver,test}/**", "!**/internal/{cli,config,demo,doctor}/**"]
          deny:
            - { pkg: github.com/rillcast/rillcast/client, desc: only commands depend on a daemon }
            - { pkg: github.com/rillcast/rillcast/localserver, desc: only commands depend on a daemon }
        formats:
          list-mode: lax
          files:
            - "!$test"
            - "!**/mediatest/**"
            - "**/internal/{media,names,status,unit}/**"
          deny:
            - pkg: github.com/rillcast/rillcast
              desc: a format depends only on other formats
          allow:
            - github.com/rillcast/rillcast/internal/media
            - github.com/rillcast/rillcast/internal/names
            - github.com/rillcast/rillcast/internal/status
            - github.com/rillcast/rillcast/internal/unit
        logic:
          list-mode: lax
          files:
            - "!$test"
            - "**/{regroup,signaling,tfmcc}/**"
            - "**/internal/{abr,adjust,anep,engine,fec,headroom,machine,stats,tree,vnet,wire}/**"
            - "**/internal/ndn/*.go"
            - "**/internal/ndn/packet/**"
            - "**/internal/sim/{optimal,squarewave,world}/**"
          deny:
            - pkg: github.com/rillcast/rillcast
              desc: logic depends only on logic and formats
          allow:
            - github.com/rillcast/rillcast/internal/abr
            - github.com/rillcast/rillcast/internal/adjust
            - github.com/rillcast/rillcast/internal/engine
            - github.com/rillcast/rillcast/internal/fec
            - github.com/rillcast/rillcast/internal/headroom
            - github.com/rillcast/rillcast/internal/machine
            - github.com/rillcast/rillcast/internal/media
            - github.com/rillcast/rillcast/internal/names
            - github.com/rillcast/rillcast/internal/ndn/packet
            - github.com/rillcast/rillcast/internal/stats
            - github.com/rillcast/rillcast/internal/tree
            - github.com/rillcast/rillcast/internal/status
            - github.com/rillcast/rillcast/internal/unit
            - github.com/rillcast/rillcast/internal/vnet
            - github.com/rillcast/rillcast/internal/wire
            - github.com/rillcast/rillcast/regroup
            - github.com/rillcast/rillcast/signaling
            - github.com/rillcast/rillcast/tfmcc
        no-io:
          files:
            - "!$test"
            - "!**/mediatest/**"
            - "**/{regroup,signaling,tfmcc}/**"
            - "**/internal/{abr,adjust,anep,engine,fec,headroom,machine,stats,tree,vnet,wire}/**"
            - "**/internal/ndn/*.go"
            - "**/internal/ndn/packet/**"
            - "**/internal/sim/{optimal,squarewave,world}/**"
            - "**/internal/{media,names,status,unit}/**"
          deny:
            - { pkg: crypto/rand, desc: take a source of randomness from the caller }
            - { pkg: golang.org/x/net, desc: logic and formats have no sockets }
            - { pkg: golang.org/x/sys, desc: logic and formats have no I/O }
            - { pkg: log, desc: report an event to the caller }
            - { pkg: net$, desc: logic and formats have no sockets }
            - { pkg: net/http, desc: logic and formats have no sockets }
            - { pkg: os, desc: logic and formats have no I/O }
            - { pkg: syscall, desc: logic and formats have no I/O }
        test-helpers:
          files: [$all, "!$test", "!**/test/**", "!**/testenv/**", "!**/*test/*"]
          deny:
            - { pkg: github.com/rillcast/rillcast/internal/testenv, desc: it is for tests }
            - { pkg: github.com/rillcast/rillcast/test, desc: it is for tests }

    # Applies to logic and formats only: see the exclusions.
    forbidigo:
      analyze-types: true
      forbid:
        - pattern: ^time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)$
          msg: logic has no clock, so take the time from the caller
        - pattern: ^rand\.(N|Int\w*|Uint\w*|Float\w*|NormFloat64|ExpFloat64|Perm|Shuffle)$
          msg: one seed must give one trace, so take a *rand.Rand from the caller

    revive:
      rules:
        - name: context-as-argument
          arguments: [{ allow-types-before: "*testing.T,*testing.B,testing.TB" }]
        - name: error-naming
        - name: error-return
        - name: exported
          arguments: [disable-stuttering-check, disable-checks-on-methods]
        - name: indent-error-flow
        - name: package-comments
        - name: receiver-naming
        - name: superfluous-else
        - name: unreachable-code
        - name: var-declaration

    staticcheck:
      checks: [all, -QF*, -ST1000, -ST1003, -ST1016, -ST1020, -ST1021, -ST1022]

  exclusions:
    presets: [std-error-handling]
    paths: [node_modules]
    rules:
      - linters: [forbidigo]
        path-except: ^(regroup|signaling|tfmcc|internal/(abr|adjust|anep|engine|fec|headroom|machine|media|names|ndn|sim/(optimal|squarewave|world)|stats|status|tree|unit|vnet|wire))/
      - linters: [forbidigo, bodyclose]
        path: _test\.go$|/mediatest/|/ndn/live/

version: "2"
linters:
  enable: [bodyclose, copyloopvar, depguard, errorlint, gocritic, gosec, intrange, misspell, nilerr, nolintlint, revive, unconvert, unparam, usestdlibvars, wastedassign]
  settings:
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    gocritic:
      disabled-checks: [appendAssign]
    gosec:
      excludes:
        - G115 # conversions between hours, counts and seeds, which are bounded where they are read
        - G204 # running the configured program is the purpose of the agent and of embedded
        - G304 # users name the files to read
        - G404 # exploration must be seeded
    nolintlint: {require-explanation: true, require-specific: true}
    # Imports point one way. docs/architecture.md has the same table.
    depguard:
      rules:
        pure:
          files: ["**/internal/{dense,cone,safeoco,background,limit,plan,policy,ledger,engine}/*.go", "!$test"]
          deny:
            - {pkg: os, desc: no I/O}
            - {pkg: io, desc: no I/O}
            - {pkg: net, desc: no I/O}
            - {pkg: log, desc: no I/O}
            - {pkg: time, desc: no clock}
            - {pkg: sync, desc: no goroutines}
        cone:
          files: ["**/internal/cone/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/dense]
        safeoco:
          files: ["**/internal/safeoco/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/cone, headroom/internal/dense]
        sheet:
          files: ["**/internal/sheet/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
        market:
          files: ["**/internal/market/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/sheet]
        wire:
          files: ["**/internal/wire/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
        embedded:
          files: ["**/internal/embedded/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
        report:
          files: ["**/internal/report/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
        meter:
          files: ["**/internal/meter/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
        journal:
          files: ["**/internal/journal/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/market]
        background:
          files: ["**/internal/background/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/cone, headroom/internal/dense, headroom/internal/safeoco]
        tag:
          files: ["**/internal/tag/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/market]
        hourly:
          files: ["**/internal/hourly/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/sheet, headroom/internal/market]
        fleet:
          files: ["**/internal/fleet/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/market, headroom/internal/sheet, headroom/internal/fleet]
        limit:
          files: ["**/internal/limit/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/wire, headroom/internal/safeoco, headroom/internal/background, headroom/internal/cone, headroom/internal/dense, headroom/internal/fleet, headroom/internal/market]
        plan:
          files: ["**/internal/plan/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/cone, headroom/internal/dense, headroom/internal/fleet, headroom/internal/market]
        policy:
          files: ["**/internal/policy/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/plan$, headroom/internal/limit, headroom/internal/safeoco, headroom/internal/cone, headroom/internal/dense, headroom/internal/fleet, headroom/internal/market]
        ledger:
          files: ["**/internal/ledger/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/fleet, headroom/internal/market]
        engine:
          files: ["**/internal/engine/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/tag, headroom/internal/policy, headroom/internal/plan$, headroom/internal/limit, headroom/internal/ledger, headroom/internal/journal, headroom/internal/safeoco, headroom/internal/cone, headroom/internal/dense, headroom/internal/fleet, headroom/internal/market, headroom/internal/wire]
        plant:
          files: ["**/internal/plant/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/fleet, headroom/internal/market, headroom/internal/sheet]
        store:
          files: ["**/internal/store/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/market, headroom/internal/wire, headroom/internal/journal, headroom/migrations]
        bus:
          files: ["**/internal/bus/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/wire]
        guard:
          files: ["**/internal/guard/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/fleet, headroom/internal/market, headroom/internal/wire]
        ingest:
          files: ["**/internal/ingest/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/sheet, headroom/internal/store, headroom/internal/market]
        daemon:
          files: ["**/internal/daemon/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/engine, headroom/internal/journal, headroom/internal/guard, headroom/internal/tag, headroom/internal/store, headroom/internal/bus, headroom/internal/fleet, headroom/internal/market, headroom/internal/wire]
        site:
          files: ["**/internal/site/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/plant, headroom/internal/ledger, headroom/internal/bus, headroom/internal/fleet, headroom/internal/market, headroom/internal/wire]
        calibrate:
          files: ["**/internal/calibrate/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/engine, headroom/internal/journal, headroom/internal/background, headroom/internal/plant, headroom/internal/hourly, headroom/internal/sheet, headroom/internal/fleet, headroom/internal/market, headroom/internal/report]
        backtest:
          files: ["**/internal/backtest/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/engine, headroom/internal/journal, headroom/internal/policy, headroom/internal/plan$, headroom/internal/limit, headroom/internal/ledger, headroom/internal/tag, headroom/internal/plant, headroom/internal/report, headroom/internal/safeoco, headroom/internal/cone, headroom/internal/dense, headroom/internal/hourly, headroom/internal/sheet, headroom/internal/fleet, headroom/internal/market, headroom/internal/wire]
        paper:
          files: ["**/internal/paper/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/engine, headroom/internal/backtest, headroom/internal/plant, headroom/internal/report, headroom/internal/safeoco, headroom/internal/cone, headroom/internal/dense, headroom/internal/fleet, headroom/internal/market, headroom/examples]
        view:
          files: ["**/internal/view/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/store, headroom/internal/engine, headroom/internal/journal, headroom/internal/ledger, headroom/internal/tag, headroom/internal/fleet, headroom/internal/report, headroom/internal/market, headroom/internal/wire]
        web:
          files: ["**/internal/web/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/view, headroom/internal/store, headroom/internal/report, headroom/internal/market, headroom/internal/wire]
        demo:
          files: ["**/internal/demo/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/daemon, headroom/internal/site, headroom/internal/web, headroom/internal/view, headroom/internal/cli, headroom/internal/store, headroom/internal/bus, headroom/internal/plant, headroom/internal/ledger, headroom/internal/report, headroom/internal/fleet, headroom/internal/market, headroom/internal/wire]
        cli:
          files: ["**/internal/cli/**", "!$test"]
          list-mode: lax
          deny: [{pkg: headroom}]
          allow: [headroom/internal/sheet, headroom/internal/store, headroom/internal/market, headroom/internal/report]
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [headroom]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0

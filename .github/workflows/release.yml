name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  # Debian 12 in a container: its SuperLU has no MC64. With micromamba the x64 binary needs only glibc 2.29; the other needs 2.36.
  linux:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.runner }}
    container: node:20-bookworm
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with: { micromamba-binary-path: /usr/local/bin/micromamba, init-shell: none }
      - run: npm test
      - run: node .ci/installs.js
      - uses: actions/upload-artifact@v4
        with: { name: "prebuild-${{ matrix.runner }}", path: prebuilds }

  # Homebrew's and MSYS2's SuperLU hold MC64, so these two build their own.
  macos:
    runs-on: macos-latest
    env:
      SUPERLU_PREFIX: ${{ github.workspace }}/node_modules/.cache/superlu
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      - run: brew install dylibbundler openblas arpack
      - run: npm ci --ignore-scripts && node scripts/superlu.js
      - run: npm run build && npm run prebuilt
      - run: PREBUILDS_ONLY=1 node dist/command/main.cjs doctor
      - run: PREBUILDS_ONLY=1 npx vitest run test/lib test/eigen test/measures
      - uses: actions/upload-artifact@v4
        with: { name: prebuild-macos, path: prebuilds }

  # ARPACK is Fortran and the kernels use GCC's vector types, so this build is by MinGW rather than MSVC.
  windows:
    runs-on: windows-2022
    env:
      SUPERLU_PREFIX: node_modules/.cache/superlu
      CMAKE_GENERATOR: Ninja
    defaults:
      run: { shell: "msys2 {0}" }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      - uses: msys2/setup-msys2@v2
        with:
          msystem: UCRT64
          path-type: inherit
          pacboy: gcc:p cmake:p ninja:p openblas:p arpack:p
      - run: npm ci && node scripts/superlu.js
      - run: |
          mkdir -p prebuilds/win32-x64
          dlltool -d node_modules/node-api-headers/def/node_api.def -l libnode.a
          g++ -std=gnu++17 -O3 -ffp-contract=fast -fopenmp-simd -shared -s -DNAPI_VERSION=8 -DNAPI_CPP_EXCEPTIONS \
            -DNODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS -Inode_modules/node-addon-api \
            -Inode_modules/node-api-headers/include -I"$SUPERLU_PREFIX/include" native/*.cc libnode.a \
            -L"$SUPERLU_PREFIX/lib" -larpack -lsuperlu -lopenblas \
            -o prebuilds/win32-x64/resolvent.node
          node scripts/prebuild.js --bundle
      - run: node dist/command/main.cjs doctor && npx vitest run test/lib test/eigen test/measures
        shell: cmd
      - uses: actions/upload-artifact@v4
        with: { name: prebuild-windows, path: prebuilds }

  # One tarball with the binary of each platform that passed its tests; Linux x64 must be among them.
  # Publishing it is left to a maintainer.
  pack:
    needs: [linux, macos, windows]
    if: ${{ !cancelled() }}
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      - uses: actions/download-artifact@v4
        with: { pattern: "prebuild-*", path: prebuilds, merge-multiple: true }
      - run: test -d prebuilds/linux-x64 && ls prebuilds >> "$GITHUB_STEP_SUMMARY"
      - run: npm ci && npm pack --ignore-scripts
      - uses: actions/upload-artifact@v4
        with: { name: package, path: "*.tgz" }

{
  "targets": [
    {
      "target_name": "resolvent",
      "sources": ["<!@(node -p \"fs.readdirSync('native').filter(f => f.endsWith('.cc')).map(f => 'native/' + f).join(' ')\")"],
      "include_dirs": ["<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": ["NAPI_VERSION=8", "NAPI_CPP_EXCEPTIONS", "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"],
      "cflags_cc!": ["-fno-exceptions"],
      "cflags_cc": ["-std=c++17", "-O3", "-fexceptions", "-fvisibility=hidden", "-ffp-contract=fast", "-fopenmp-simd", "-Wno-cast-function-type"],
      "libraries": ["-lopenblas", "-larpack", "-lsuperlu"],
      "conditions": [
        ["OS=='mac'", {
          "include_dirs": ["<!(printenv SUPERLU_PREFIX || brew --prefix superlu)/include", "<!(brew --prefix)/include"],
          "library_dirs": ["<!(printenv SUPERLU_PREFIX || brew --prefix superlu)/lib", "<!(brew --prefix openblas)/lib", "<!(brew --prefix)/lib"],
          "xcode_settings": { "GCC_ENABLE_CPP_EXCEPTIONS": "YES", "CLANG_CXX_LANGUAGE_STANDARD": "c++17" }
        }]
      ]
    }
  ]
}

{
  "variables": {
    "have_drm%": "<!(pkg-config --exists libdrm gbm 2>/dev/null && echo 1 || echo 0)",
    # libjpeg-turbo calls itself libjpeg, and only its header has the extensions.
    "have_jpeg%": "<!(grep -qs JCS_EXTENSIONS \"$(pkg-config --variable=includedir libjpeg 2>/dev/null)/jpeglib.h\" && echo 1 || echo 0)",
    "have_libcamera%": "<!(pkg-config --exists libcamera 2>/dev/null && echo 1 || echo 0)"
  },
  "target_defaults": {
    "include_dirs": ["<!(node -p \"require('node-addon-api').include_dir\")", "native"],
    "defines": ["NAPI_VERSION=8", "NAPI_CPP_EXCEPTIONS", "NODE_ADDON_API_DISABLE_DEPRECATED",
                "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"],
    "cflags!": ["-fno-exceptions"],
    "cflags_cc!": ["-fno-exceptions"],
    "cflags_cc": ["-fvisibility=hidden", "-Wall", "-Wextra"],
    "conditions": [
      ["target_arch in ('arm', 'arm64')", {
        # GCC would note each place where its calling convention differs from that of GCC 6 or 9.
        "cflags_cc": ["-Wno-psabi"],
        # A fused multiply-add rounds differently, and pixels are to be the same on every CPU.
        "cflags": ["-ffp-contract=off"],
        # A Raspberry Pi 5 runs 32-bit programs on 16 KiB pages, and the linker would align to 4 KiB.
        "ldflags": ["-Wl,-z,max-page-size=65536"]
      }]
    ],
    "configurations": {
      # Only scripts/sanitize builds this, into build/Sanitize.
      "Sanitize": {
        "defines": ["_GLIBCXX_ASSERTIONS"],
        "cflags": ["-O1", "-g1", "-fno-omit-frame-pointer", "-fno-sanitize-recover=all",
                   "-fsanitize=address,undefined,float-cast-overflow"],
        "ldflags": ["-fsanitize=address,undefined"]
      }
    }
  },
  "targets": [
    {
      "target_name": "core",
      # A thread of close.cc may outlive the Worker that loaded the addon.
      "ldflags": ["-Wl,-z,nodelete"],
      "sources": ["native/addon.cc", "<!@(ls native/core/*.cc)"]
    }
  ],
  "conditions": [
    ["have_drm==1", {
      "targets": [
        {
          "target_name": "drm",
          "sources": ["native/addon.cc", "<!@(find native/drm -name '*.cc' | sort)"],
          "cflags": ["<!@(pkg-config --cflags libdrm gbm)"],
          "libraries": ["<!@(pkg-config --libs libdrm gbm)"]
        }
      ]
    }],
    ["have_jpeg==1", {
      "targets": [
        {
          "target_name": "jpeg",
          "sources": ["native/addon.cc", "native/jpeg/decode.cc"],
          "cflags": ["<!@(pkg-config --cflags libjpeg)"],
          "libraries": ["<!@(pkg-config --libs libjpeg)"]
        }
      ]
    }],
    ["have_libcamera==1", {
      "targets": [
        {
          "target_name": "libcamera",
          # gyp would drop the "lib".
          "product_name": "libcamera",
          "sources": ["native/addon.cc", "<!@(ls native/libcamera/*.cc)"],
          "cflags": ["<!@(pkg-config --cflags libcamera | sed 's/-I/-isystem/g')"],
          # libcamera 0.7 is written in C++20. Nothing here is worth the time that -O3 takes.
          "cflags_cc": ["-std=gnu++20", "-O1"],
          # libcamera's threads may outlive the Worker that loaded the addon.
          "ldflags": ["-Wl,-z,nodelete"],
          "libraries": ["<!@(pkg-config --libs libcamera)"]
        }
      ]
    }]
  ]
}

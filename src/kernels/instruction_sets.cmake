# Only these files are built for a wider instruction set; the choice between them is made at run time.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  file(GLOB avx2_sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/*avx2.cpp)
  file(GLOB avx512_sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/*avx512.cpp)
  set(avx2_options -mavx2 -mfma -mf16c -mbmi -mbmi2 -mpopcnt)
  if(CMAKE_CXX_COMPILER_ID MATCHES "Clang")
    # Clang would turn the loads of single rows back into gather instructions, which are slower.
    list(APPEND avx2_options -fno-slp-vectorize)
  endif()
  set(avx512_options ${avx2_options} -mavx512f -mavx512bw -mavx512dq -mavx512vl -mavx512vnni)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC 12 warns about the deliberately undefined values inside its own AVX-512 header.
    list(APPEND avx512_options -Wno-uninitialized -Wno-maybe-uninitialized)
  endif()
  set_source_files_properties(${avx2_sources} PROPERTIES COMPILE_OPTIONS "${avx2_options}")
  set_source_files_properties(${avx512_sources} PROPERTIES COMPILE_OPTIONS "${avx512_options}")
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  set_source_files_properties(${CMAKE_CURRENT_LIST_DIR}/neon_dotprod.cpp
                              PROPERTIES COMPILE_OPTIONS -march=armv8.2-a+dotprod)
endif()

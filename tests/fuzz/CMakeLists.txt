# libFuzzer programs, one for each *_fuzzer.cpp. They need Clang; tests/checks/fuzz.sh builds and runs them.
add_library(fuzz_support STATIC support.cpp
  ../cpp/engine/model.cpp ../cpp/engine/sample_collection.cpp ../cpp/engine/simulated_disk.cpp)
target_include_directories(fuzz_support PUBLIC ${PROJECT_SOURCE_DIR}/src ${PROJECT_SOURCE_DIR}/tests/cpp)
target_compile_definitions(fuzz_support PRIVATE FAVOR_TEST_DATA="${PROJECT_SOURCE_DIR}/tests/data")
target_link_libraries(fuzz_support PUBLIC favor)

foreach(name filter log index text postings)
  if(FAVOR_SANITIZE MATCHES "fuzzer")
    add_executable(fuzz_${name} ${name}_fuzzer.cpp)
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  else()
    # Compiled but not linked, so that the ordinary build and the linter keep them from rotting.
    add_library(fuzz_${name} OBJECT ${name}_fuzzer.cpp)
  endif()
  target_link_libraries(fuzz_${name} PRIVATE fuzz_support)
endforeach()

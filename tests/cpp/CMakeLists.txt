find_package(GTest REQUIRED)

# Each folder of *_test.cpp files is one program, test_<folder>.
file(GLOB test_files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */*_test.cpp)
list(TRANSFORM test_files REPLACE "/.*" "" OUTPUT_VARIABLE folders)
list(REMOVE_DUPLICATES folders)
foreach(folder ${folders})
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  add_executable(test_${folder} ${sources})
  target_include_directories(test_${folder} PRIVATE ${PROJECT_SOURCE_DIR}/src ${CMAKE_CURRENT_SOURCE_DIR})
  target_compile_definitions(test_${folder} PRIVATE FAVOR_TEST_DATA="${PROJECT_SOURCE_DIR}/tests/data")
  # Test code is not worth the optimiser's time.
  target_compile_options(test_${folder} PRIVATE -O1)
  target_link_libraries(test_${folder} PRIVATE favor GTest::gtest_main)
  add_test(NAME ${folder} COMMAND test_${folder})
endforeach()
# The longest start first.
set_tests_properties(search engine PROPERTIES COST 100)

# Writes what tests/data/format-2 lacks.
add_executable(make_stored_collection ../data/make_stored_collection.cpp engine/stored_history.cpp)
target_include_directories(make_stored_collection PRIVATE ${PROJECT_SOURCE_DIR}/src ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_definitions(make_stored_collection PRIVATE FAVOR_TEST_DATA="${PROJECT_SOURCE_DIR}/tests/data")
target_compile_options(make_stored_collection PRIVATE -O1)
target_link_libraries(make_stored_collection PRIVATE favor)
add_custom_target(stored_collection COMMAND make_stored_collection)

# SQLite is the oracle of the filters' text form.
find_package(SQLite3 REQUIRED)
target_link_libraries(test_filter PRIVATE SQLite::SQLite3)

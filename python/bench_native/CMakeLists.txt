# The baselines of `favor bench paper`. They run on the library's own kernels and graph, so they may include src/.
favor_add_module(_native _bench acorn.cpp module.cpp)
target_include_directories(_native PRIVATE ${PROJECT_SOURCE_DIR}/src)

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
if(NOT nanobind_ROOT)
  execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
    OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
find_package(nanobind CONFIG REQUIRED)

add_custom_target(favor_python)

# nanobind is linked in, and its licence asks that its notice go with every copy.
file(GLOB nanobind_notice ${NB_DIR}/../nanobind-*.dist-info/licenses/LICENSE)
if(SKBUILD AND nanobind_notice)
  install(FILES ${nanobind_notice} DESTINATION favor RENAME LICENSE.nanobind COMPONENT python)
endif()

# An extension module of the package, at favor/<folder>. Outside a wheel it lands in the source tree, ready to import.
# STABLE_ABI has an effect only where the wheel asks for it, as those of `make wheels` do from Python 3.12 on.
function(favor_add_module name folder)
  nanobind_add_module(${name} STABLE_ABI NB_SUPPRESS_WARNINGS NOMINSIZE ${ARGN})
  target_link_libraries(${name} PRIVATE favor)
  if(SKBUILD)
    install(TARGETS ${name} LIBRARY DESTINATION favor/${folder} COMPONENT python)
  else()
    set_target_properties(${name} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_SOURCE_DIR}/python/favor/${folder})
  endif()
  add_dependencies(favor_python ${name})
endfunction()

file(GLOB binding_sources CONFIGURE_DEPENDS bindings/*.cpp)
favor_add_module(_core . ${binding_sources})
target_compile_options(_core PRIVATE -O2)
target_compile_definitions(_core PRIVATE FAVOR_VERSION="${PROJECT_VERSION}")

file(GLOB bench_native CONFIGURE_DEPENDS bench_native/CMakeLists.txt)
if(bench_native)
  add_subdirectory(bench_native)
endif()

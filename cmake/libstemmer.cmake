# Snowball's stemmers, for languages other than English. Without them the library refuses those languages by name.
include(CheckCXXSourceCompiles)
include(CMakePushCheckState)

# The static library is preferred, so that a wheel or an installed package needs nothing beside it.
find_path(FAVOR_LIBSTEMMER_INCLUDE libstemmer.h)
find_library(FAVOR_LIBSTEMMER_LIBRARY NAMES libstemmer.a stemmer)
if(FAVOR_LIBSTEMMER_INCLUDE AND FAVOR_LIBSTEMMER_LIBRARY)
  # It may be for another processor, or unfit for an extension module.
  cmake_push_check_state(RESET)
  set(CMAKE_REQUIRED_INCLUDES ${FAVOR_LIBSTEMMER_INCLUDE})
  set(CMAKE_REQUIRED_LIBRARIES ${FAVOR_LIBSTEMMER_LIBRARY})
  set(CMAKE_REQUIRED_FLAGS -fPIC)
  set(CMAKE_REQUIRED_LINK_OPTIONS -shared)
  check_cxx_source_compiles("#include <libstemmer.h>\nint main() { return sb_stemmer_list() == nullptr; }"
    FAVOR_LIBSTEMMER_LINKS)
  cmake_pop_check_state()
endif()
if(NOT FAVOR_LIBSTEMMER_LINKS)
  message(STATUS "No libstemmer: keywords can be stemmed in English only")
  return()
endif()

set_source_files_properties(src/text/snowball.cpp PROPERTIES
  COMPILE_DEFINITIONS FAVOR_HAS_LIBSTEMMER INCLUDE_DIRECTORIES ${FAVOR_LIBSTEMMER_INCLUDE})
if(NOT FAVOR_LIBSTEMMER_LIBRARY MATCHES "\\.a$")
  target_link_libraries(favor PRIVATE ${FAVOR_LIBSTEMMER_LIBRARY})
  return()
endif()

set(stemmer_directory ${CMAKE_INSTALL_LIBDIR}/favor)
install(FILES ${FAVOR_LIBSTEMMER_LIBRARY} DESTINATION ${stemmer_directory} RENAME libstemmer.a)
if(NOT IS_ABSOLUTE ${stemmer_directory})
  set(stemmer_directory $<INSTALL_PREFIX>/${stemmer_directory})
endif()
target_link_libraries(favor PUBLIC
  $<BUILD_INTERFACE:${FAVOR_LIBSTEMMER_LIBRARY}> $<INSTALL_INTERFACE:${stemmer_directory}/libstemmer.a>)

# Its licence asks that its notice go with every copy.
find_file(FAVOR_LIBSTEMMER_NOTICE NAMES copyright COPYING NO_DEFAULT_PATH
  PATHS ${FAVOR_LIBSTEMMER_INCLUDE}/../share PATH_SUFFIXES doc/libstemmer0d licenses/libstemmer)
if(NOT FAVOR_LIBSTEMMER_NOTICE)
  message(WARNING "To distribute this build, set FAVOR_LIBSTEMMER_NOTICE to the file of libstemmer's licence")
elseif(SKBUILD)
  install(FILES ${FAVOR_LIBSTEMMER_NOTICE} DESTINATION favor RENAME LICENSE.libstemmer COMPONENT python)
else()
  install(FILES ${FAVOR_LIBSTEMMER_NOTICE} TYPE DOC RENAME LICENSE.libstemmer)
endif()

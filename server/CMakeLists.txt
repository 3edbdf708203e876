find_package(Boost 1.81 CONFIG QUIET)
if(NOT Boost_FOUND)
  message(FATAL_ERROR "favor-server needs the headers of Boost 1.81 or later. They are in the package "
                      "libboost1.81-dev on Debian 12, libboost-dev on later Debian and Ubuntu, and boost-devel on Fedora.")
endif()

set(page_type.html "text/html; charset=utf-8")
set(page_type.css "text/css; charset=utf-8")
set(page_type.js "text/javascript; charset=utf-8")
set(page_type.svg "image/svg+xml")
file(GLOB page_sources CONFIGURE_DEPENDS page/*.html page/*.css page/*.js page/*.svg)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${page_sources})
foreach(source IN LISTS page_sources)
  cmake_path(GET source FILENAME name)
  cmake_path(GET source EXTENSION kind)
  string(REPLACE page.html "" name ${name})
  file(READ ${source} text)
  string(APPEND page_files "    {\"/${name}\", \"${page_type${kind}}\", R\"file(${text})file\"},\n")
endforeach()
configure_file(page/files.h.in page/files.h @ONLY)

# Everything but the sockets and the command line, so that the fuzzer can call it.
file(GLOB protocol_sources CONFIGURE_DEPENDS hakes/*.cpp json/*.cpp qdrant/*.cpp store/*.cpp)
add_library(favor_protocols STATIC ${protocol_sources} http/access.cpp http/message.cpp http/monitor.cpp
            http/form.cpp)
target_include_directories(favor_protocols PUBLIC . ${CMAKE_CURRENT_BINARY_DIR})
target_compile_definitions(favor_protocols PUBLIC FAVOR_VERSION="${PROJECT_VERSION}")
target_link_libraries(favor_protocols PUBLIC favor Boost::headers)

add_executable(favor-server main.cpp settings.cpp http/connection.cpp http/listener.cpp http/queues.cpp http/watch.cpp)
target_compile_definitions(favor-server PRIVATE BOOST_ASIO_NO_DEPRECATED)
target_link_libraries(favor-server PRIVATE favor_protocols)
install(TARGETS favor-server)

# Every build with tests compiles the fuzzer's source, so that it keeps up. tests/checks/fuzz.sh runs it.
set(fuzzer_source ${PROJECT_SOURCE_DIR}/tests/server/fuzz/requests.cpp)
if(FAVOR_SANITIZE MATCHES fuzzer)
  add_executable(fuzz_requests ${fuzzer_source})
  target_link_options(fuzz_requests PRIVATE -fsanitize=fuzzer)
  target_link_libraries(fuzz_requests PRIVATE favor_protocols)
elseif(FAVOR_TESTS)
  add_library(fuzz_requests OBJECT ${fuzzer_source})
  target_link_libraries(fuzz_requests PRIVATE favor_protocols)
endif()

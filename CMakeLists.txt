# The addon on the system's libraries. Run it through cmake-js: `npm run build:cmake`.
cmake_minimum_required(VERSION 3.18)
project(resolvent CXX)

find_library(OPENBLAS openblas PATH_SUFFIXES opt/openblas/lib REQUIRED)
find_library(ARPACK arpack REQUIRED)
find_library(SUPERLU superlu REQUIRED)
find_path(SUPERLU_INCLUDE slu_util.h PATH_SUFFIXES superlu SuperLU REQUIRED)

file(GLOB SOURCES CONFIGURE_DEPENDS native/*.cc)
add_library(resolvent SHARED ${SOURCES} ${CMAKE_JS_SRC})
set_target_properties(resolvent PROPERTIES PREFIX "" SUFFIX ".node" CXX_VISIBILITY_PRESET hidden)
if(NOT MSVC)
  target_compile_options(resolvent PRIVATE -ffp-contract=fast -fopenmp-simd)
endif()
target_compile_features(resolvent PRIVATE cxx_std_17)
target_compile_definitions(resolvent PRIVATE NAPI_VERSION=8 NAPI_CPP_EXCEPTIONS NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS)
target_include_directories(resolvent PRIVATE ${CMAKE_JS_INC} ${SUPERLU_INCLUDE})
target_link_libraries(resolvent PRIVATE ${CMAKE_JS_LIB} ${OPENBLAS} ${ARPACK} ${SUPERLU})

# Bifocal's Node-API addons. native/addons.ts has cmake-js build one at a time, on first use, into the user's cache.
cmake_minimum_required(VERSION 3.15)
project(bifocal LANGUAGES CXX)

set(BIFOCAL_ADDON "bifocal_rtl" CACHE STRING "The addon to build")

function(add_addon name)
  add_library(${name} SHARED ${ARGN})
  set_target_properties(${name} PROPERTIES PREFIX "" SUFFIX ".node" CXX_VISIBILITY_PRESET hidden)
  target_compile_features(${name} PRIVATE cxx_std_17)
  target_compile_definitions(${name} PRIVATE NAPI_VERSION=8 NAPI_CPP_EXCEPTIONS)
  target_include_directories(${name} PRIVATE ${CMAKE_JS_INC})
  target_link_libraries(${name} PRIVATE ${CMAKE_JS_LIB})
endfunction()

if(BIFOCAL_ADDON STREQUAL "bifocal_rtl")
  add_addon(bifocal_rtl native/rtl/addon.cpp)
  target_link_libraries(bifocal_rtl PRIVATE ${CMAKE_DL_LIBS})
  # Its signal and exit handlers outlive a worker thread that loaded it, so it must not be unloaded when that ends.
  target_link_options(bifocal_rtl PRIVATE -Wl,-z,nodelete)
  # It only forwards calls, so a quick build matters more than its own speed.
  target_compile_options(bifocal_rtl PRIVATE -O1)
elseif(BIFOCAL_ADDON STREQUAL "bifocal_mpi")
  set(MPI_CXX_SKIP_MPICXX TRUE)
  find_package(MPI REQUIRED COMPONENTS CXX)
  find_package(Threads REQUIRED)
  add_addon(bifocal_mpi native/mpi/addon.cpp)
  target_link_libraries(bifocal_mpi PRIVATE MPI::MPI_CXX Threads::Threads)
endif()

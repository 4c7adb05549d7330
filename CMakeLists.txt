cmake_minimum_required(VERSION 3.20)
project(multiexplore_ros)

option(PIP_BUILD "setup.py drives this build, and installs the Python package itself" OFF)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
set(message_packages builtin_interfaces geometry_msgs std_msgs)
foreach(package ${message_packages})
  find_package(${package} REQUIRED)
endforeach()

file(GLOB interfaces RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
if(PIP_BUILD)
  # rclpy needs only the C types, and those for C++ would double the time.
  list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "^[a-z_]+_cpp:")
  # Seven times over, the generators would spend more time on the comments than on the rest.
  foreach(interface ${interfaces})
    file(READ ${interface} text)
    string(REGEX REPLACE " *#[^\n]*" "" text "${text}")
    file(WRITE ${PROJECT_BINARY_DIR}/bare/${interface} "${text}")
  endforeach()
  list(TRANSFORM interfaces PREPEND ${PROJECT_BINARY_DIR}/bare:)
endif()
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${message_packages})

# The ROS wheels name include folders of the machine that built them, which CMake refuses.
get_directory_property(imported_targets IMPORTED_TARGETS)
foreach(target ${imported_targets})
  get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
  foreach(folder ${folders})
    if(IS_ABSOLUTE ${folder} AND NOT EXISTS ${folder})
      list(REMOVE_ITEM folders ${folder})
      set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${folders}")
    endif()
  endforeach()
endforeach()

# Installs a script that calls the main() of one of the package's modules.
function(install_executable name module destination)
  configure_file(scripts/executable.py.in executables/${name} @ONLY)
  install(PROGRAMS ${PROJECT_BINARY_DIR}/executables/${name} DESTINATION ${destination})
endfunction()

# For `ros2 run`: the command line, and each module of nodes/ that has a main().
install_executable(multiexplore cli lib/${PROJECT_NAME})
file(GLOB node_files CONFIGURE_DEPENDS ${PROJECT_NAME}/nodes/*/*.py)
foreach(node_file ${node_files})
  file(STRINGS ${node_file} has_main REGEX "^def main\\(")
  if(has_main)
    get_filename_component(node ${node_file} NAME_WE)
    get_filename_component(folder ${node_file} DIRECTORY)
    get_filename_component(folder ${folder} NAME)
    install_executable(${node} nodes.${folder}.${node} lib/${PROJECT_NAME})
  endif()
endforeach()

if(PIP_BUILD)
  install(DIRECTORY msg srv DESTINATION share/${PROJECT_NAME})  # with their comments
  # Most of the time goes on parsing the same headers for each interface. Merging the sources
  # needs their static names to differ, which is known only for the generators that pip pins.
  foreach(library generator_c generator_py typesupport_c typesupport_fastrtps_c
      typesupport_introspection_c)
    set_target_properties(${PROJECT_NAME}__rosidl_${library}
      PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endforeach()
  get_target_property(sources ${PROJECT_NAME}__rosidl_generator_c SOURCES)
  list(FILTER sources INCLUDE REGEX "__description\\.c$")
  set_source_files_properties(${sources} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
else()
  # ament_python_install_package would clash with the generated package of the same name.
  ament_get_python_install_dir(python_folder)
  install(DIRECTORY ${PROJECT_NAME} DESTINATION ${python_folder} PATTERN __pycache__ EXCLUDE)
  install(DIRECTORY config launch scenarios DESTINATION share/${PROJECT_NAME}
    PATTERN __pycache__ EXCLUDE)
  install_executable(multiexplore cli bin)
endif()

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  foreach(suite unit integration)
    ament_add_pytest_test(${suite} test/${suite} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
      TIMEOUT 3600)
  endforeach()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

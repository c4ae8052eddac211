cmake_minimum_required(VERSION 3.16)
project(mfsb_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(action_msgs REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/AgentArray.msg
  msg/MeanField.msg
  msg/Order.msg
  msg/Plan.msg
  msg/Share.msg
  msg/Status.msg
  srv/Altitude.srv
  srv/ManageRobots.srv
  action/SendSwarm.action
  DEPENDENCIES action_msgs std_msgs)

# CMake refuses to export a path inside the source, where a local .venv keeps NumPy's headers.
if(TARGET ${PROJECT_NAME}__rosidl_generator_py)
  set_target_properties(${PROJECT_NAME}__rosidl_generator_py PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
endif()

install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)
foreach(name planner controller simulator watchdog visualizer recorder mfsb)
  install(PROGRAMS scripts/executable DESTINATION lib/${PROJECT_NAME} RENAME ${name})
endforeach()
install(PROGRAMS scripts/executable DESTINATION bin RENAME mfsb)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 1800 WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

# ament_python_install_package would clash with the generated package of the same name. That one has
# an empty __init__.py, which newer versions install in ament_package; so ours must come after it.
ament_get_python_install_dir(python_dir)
# colcon's symlink install matches the patterns against files alone, so the caches are named too.
install(DIRECTORY mfsb_ros/ DESTINATION ${python_dir}/mfsb_ros
  PATTERN __pycache__ EXCLUDE
  PATTERN "*.pyc*" EXCLUDE PATTERN "*.nbi*" EXCLUDE PATTERN "*.nbc*" EXCLUDE)
install(DIRECTORY config DESTINATION ${python_dir}/mfsb_ros)

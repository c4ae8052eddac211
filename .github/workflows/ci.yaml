name: CI

on: [push, pull_request]

jobs:
  jazzy:
    runs-on: ubuntu-latest
    container:
      image: ros:jazzy
      options: --privileged  # for the test in network namespaces
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - name: Install what package.xml names
        run: |
          apt-get update
          rosdep update --rosdistro jazzy
          rosdep install --from-paths . --ignore-src --rosdistro jazzy -y
          apt-get install -y iproute2
      - name: Lint, build the site, and test, launch_testing included
        run: |
          source /opt/ros/jazzy/setup.bash
          .ci/run
      - uses: actions/upload-artifact@v4
        with:
          name: site-and-coverage
          path: |
            output/site
            output/coverage.txt

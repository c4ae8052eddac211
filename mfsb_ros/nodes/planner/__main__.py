from mfsb_ros.nodes.runtime.spin import run

if __name__ == "__main__":
    run("planner")

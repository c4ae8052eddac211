from mfsb_ros.nodes.runtime import run

if __name__ == "__main__":
    run("recorder")

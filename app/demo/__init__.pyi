from .rig import run_demo as run_demo

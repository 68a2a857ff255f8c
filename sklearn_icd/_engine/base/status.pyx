"""How a stage, and with the last stage a solve, has ended. `status.pxd` lists the cases."""

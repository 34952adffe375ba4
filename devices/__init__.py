"""Live sources: MetaMotion boards over BLE, and LSL streams."""

"""Places to run an integer program: the host, emulated cores, ONNX Runtime and simulated boards."""

"""The integer program, its NumPy reference, the model file, and the C and ONNX emitters."""

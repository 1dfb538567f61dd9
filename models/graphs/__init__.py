"""Writes the ONNX graphs of the pretrained networks. `hatch_build.py` runs this when the package is built."""

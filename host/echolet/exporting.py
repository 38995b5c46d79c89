"""The files of each export format."""

from collections.abc import Mapping

from echolet_codegen.bundle import Bundle
from echolet_codegen.ctext import check_name
from echolet_codegen.errors import InputError, require

FORMATS = ("c", "arduino", "zephyr", "esp-idf", "onnx")


def export_files(bundle: Bundle, name: str, format: str) -> Mapping[str, str | bytes]:
    if format not in FORMATS:
        raise InputError(f"unknown format {format!r}; choose from {', '.join(FORMATS)}")
    check_name(name)
    if format == "onnx":
        require("onnx", "onnx", "Writing ONNX")
        from echolet_codegen.emit_onnx import onnx_model

        return {f"{name}.onnx": onnx_model(bundle, name).SerializeToString()}
    from echolet_codegen.libraries import library_files

    return library_files(bundle, name, format)

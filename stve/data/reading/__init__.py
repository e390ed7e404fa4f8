"""One reader for load and weather files, driven by what they contain."""

from stve.data.reading.files import FileReading, read_files
from stve.data.reading.locations import locate
from stve.data.reading.options import ReadOptions

__all__ = ["FileReading", "ReadOptions", "locate", "read_files"]

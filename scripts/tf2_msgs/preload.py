"""Installed as the package's ``__init__.py``.

Its libraries stay off ``LD_LIBRARY_PATH``, where they would hide those of a real tf2_msgs.
"""

import ctypes
from pathlib import Path

for _library in Path(__file__).parents[3].glob("libtf2_msgs__rosidl_typesupport_*_c.so"):
    ctypes.CDLL(str(_library))

"""Exported Fortran, compiled with gfortran and called as Abaqus would call it."""

import ctypes
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from workbench.exporting.writer import export

VOIGT = ([0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2])
_FLAGS = ["-shared", "-fPIC", "-fcheck=bounds", "-finit-real=snan", "-Wline-truncation", "-Wconversion", "-Werror"]
_XIT = """
      SUBROUTINE XIT
      COMMON /STOPS/ N
      N = N + 1
      END
"""


class Stopped(Exception):
    """The subroutine called XIT, which ends an Abaqus job."""


class Subroutine:
    def __init__(self, model, to, folder):
        (folder / "ABA_PARAM.INC").write_text("      IMPLICIT REAL*8(A-H,O-Z)\n      PARAMETER (NPRECD=2)\n")
        (folder / "user.f").write_text(export(model, to, Path("model.json")))
        (folder / "xit.f").write_text(_XIT)
        subprocess.run(["gfortran", *_FLAGS, "user.f", "xit.f", "-o", "user.so"], cwd=folder, check=True)
        self.library = ctypes.CDLL(str(folder / "user.so"))

    def _call(self, name, arguments):
        arrays = {
            key: np.array(value, np.int32 if isinstance(value, int) else float, order="F")
            for key, value in arguments.items()
        }
        stops = ctypes.c_int.in_dll(self.library, "stops_")
        stops.value = 0
        getattr(self.library, name)(*(a.ctypes.data_as(ctypes.c_void_p) for a in arrays.values()), ctypes.c_size_t(80))
        if stops.value:
            raise Stopped
        return SimpleNamespace(**arrays)

    def uhyper(self, invariants, incompressible):
        arguments = dict(zip(("bi1", "bi2", "aj"), map(float, invariants), strict=True))
        arguments |= {name: np.full(size, np.nan) for name, size in {"u": 2, "ui1": 3, "ui2": 6, "ui3": 6}.items()}
        arguments |= {"temp": 0.0, "noel": 1, "cmname": np.zeros(10), "incmpflag": int(incompressible)}
        arguments |= {"numstatev": 0, "statev": [], "numfieldv": 0, "fieldv": [], "fieldvinc": []}
        return self._call("uhyper_", arguments | {"numprops": 0, "props": []})

    def umat(self, F, ndi=3, nshr=3, props=(0.0, 0.0), statev=(), dstran=0.0, dtime=0.0):
        n = ndi + nshr
        arguments = {"stress": np.zeros(n), "statev": statev, "ddsdde": np.full((n, n), np.nan)}
        arguments |= dict.fromkeys(["sse", "spd", "scd", "rpl"], 0.0)
        arguments |= {"ddsddt": np.zeros(n), "drplde": np.zeros(n), "drpldt": 0.0}
        arguments |= {"stran": np.zeros(n), "dstran": np.zeros(n) + dstran, "time": [0.0, 0.0]}
        arguments |= {"dtime": float(dtime)} | dict.fromkeys(["temp", "dtemp", "predef", "dpred"], 0.0)
        arguments |= {"cmname": np.zeros(10), "ndi": ndi, "nshr": nshr, "ntens": n, "nstatv": len(statev)}
        arguments |= {"props": props, "nprops": len(props), "coords": np.zeros(3), "drot": np.eye(3)}
        arguments |= {"pnewdt": 1e36, "celent": 1.0, "dfgrd0": np.eye(3), "dfgrd1": F}
        arguments |= dict.fromkeys(["noel", "npt", "layer", "kspt", "jstep", "kinc"], 1)
        return self._call("umat_", arguments)
